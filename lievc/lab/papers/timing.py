"""The clock for the papers' relative times."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

TICK = 1e-9
"""The least time reported, so that a ratio stays finite where the clock is coarse."""


def timed(function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """The function's result, and the processor time that it took in seconds."""
    start = time.process_time()
    result = function(*arguments, **options)
    return result, max(time.process_time() - start, TICK)
