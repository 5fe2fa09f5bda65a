"""Memory for pictures. It is used again, because the operating system clears every fresh page."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64
LEAST_KEPT_BYTES = 1 << 17
"""The C library recycles smaller pieces well enough."""
MOST_SPARE = 32

# No lock: the garbage collector may hand a piece back at any moment, and a deque's methods are atomic.
_spare = deque[NDArray[np.uint8]](maxlen=MOST_SPARE)


def _take(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):
        for _ in range(len(_spare) if size >= LEAST_KEPT_BYTES else 0):
            if len(memory := _spare.pop()) == size:
                return memory
            _spare.appendleft(memory)
    memory = np.empty(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size]


def sample_rows(count: int, stride: int) -> NDArray[np.int16]:
    """Uninitialised, and starting on a cache line. The memory is free again once no view of it is left."""
    memory = _take(2 * count * stride)
    # Views refer to this array, and not to `memory`, because a memoryview stands between the two.
    samples = np.frombuffer(memory.data, np.int16)
    if len(memory) >= LEAST_KEPT_BYTES:
        weakref.finalize(samples, _spare.append, memory)
    return samples.reshape(count, stride)
