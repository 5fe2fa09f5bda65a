"""The reference decoder: the specification in `docs/format.md`, as plain Python.

Docstrings cite its sections, and the formulas keep its symbols. It imports nothing from the rest of lievc.
"""

from lievc.conformance.arithmetic import InvalidStream
from lievc.conformance.stream import decode

__all__ = ["InvalidStream", "decode"]
