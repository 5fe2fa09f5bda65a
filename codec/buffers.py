"""Memory for pictures and their maps. It is used again, since the system clears every fresh page."""

import mmap
import os
import weakref
from collections import deque
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64
MOST_SIZES, MOST_SPARE_BYTES = 32, 32 << 20
"""So much is kept of each size."""
LEAST_MAPPED_BYTES = 1 << 18
"""These come straight from the system. The C library would keep a heap of freed ones for each thread."""
_PRIVATE = mmap.ACCESS_COPY if os.name == "posix" else mmap.ACCESS_WRITE
"""A forked child must not share them. Windows has no fork, and would reserve a copy's pages twice."""

Memory = NDArray[np.uint8]
# No lock: the garbage collector may hand a piece back at any moment, and each step here is atomic.
_lent: dict[int, tuple[object, Memory, deque[Memory]]] = {}


@lru_cache(MOST_SIZES)
def _spare(size: int) -> deque[Memory]:
    return deque(maxlen=max(MOST_SPARE_BYTES // (size + CACHE_LINE), 1))


def _hand_back(loan: object, lent: dict[int, tuple[object, Memory, deque[Memory]]] = _lent) -> None:
    """`lent` is bound here, since this may run while Python takes the module apart."""
    _, memory, spare = lent.pop(id(loan))
    spare.append(memory)


def _allocate(size: int) -> Memory:
    if size < LEAST_MAPPED_BYTES:
        memory = np.empty(size + CACHE_LINE, np.uint8)
        return memory[-memory.ctypes.data % CACHE_LINE :][:size]
    try:
        return np.frombuffer(mmap.mmap(-1, size, access=_PRIVATE), np.uint8)
    except OSError:
        raise MemoryError from None


def item_rows(count: int, stride: int, dtype: DTypeLike = np.int16) -> NDArray[Any]:
    """Uninitialised, and starting on a cache line. The memory is free again once no view of it is left."""
    size = np.dtype(dtype).itemsize * count * stride
    spare = _spare(size)
    try:
        memory = spare.pop()  # the latest, which is the likeliest to be in the processor's cache
    except IndexError:
        memory = _allocate(size)
    # Views refer to this array, and not to `memory`, because a memoryview stands between the two.
    items = np.frombuffer(memory.data, dtype)
    loan = weakref.ref(items, _hand_back)
    _lent[id(loan)] = loan, memory, spare
    return items.reshape(count, stride)
