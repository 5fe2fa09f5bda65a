"""Memory for pictures and their maps. It is used again, since the system clears every fresh page."""

import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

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


def item_rows(count: int, stride: int, dtype: DTypeLike = np.int16) -> NDArray[Any]:
    """Uninitialised, and starting on a cache line. The memory is free again once no view of it is left."""
    memory = _take(np.dtype(dtype).itemsize * count * stride)
    # Views refer to this array, and not to `memory`, because a memoryview stands between the two.
    items = np.frombuffer(memory.data, dtype)
    if len(memory) >= LEAST_KEPT_BYTES:
        weakref.finalize(items, _spare.append, memory)
    return items.reshape(count, stride)
