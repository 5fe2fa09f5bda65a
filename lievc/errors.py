"""The errors that lievc raises on purpose. Each message is one line that names the cause."""

from collections.abc import Hashable
from numbers import Integral


class LievcError(Exception):
    """Base class. `exit_status` is what the command line returns for it."""

    exit_status = 1


class InputError(LievcError, ValueError):
    """Bad usage, a bad setting, or an input that cannot be read."""

    exit_status = 2


class StreamError(LievcError):
    """A `.lie` stream that is damaged, or needs something that this decoder lacks."""

    exit_status = 3


class DamagedStream(StreamError):
    """The damage lies after the header, so concealing may save some frames."""


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    if not isinstance(value, Integral) or int(value) < low or (high is not None and int(value) > high):
        span = f"{low} or more" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """Text such as "false" would otherwise count as true."""
    if not isinstance(value, Hashable) or value not in (False, True):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)
