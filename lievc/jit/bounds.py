"""The mode that checks bounds, as Python sees it. `lower_bounds` holds the checks themselves.

In this mode a Ptr carries the extent of the object that it came from, wherever it is passed or stored.
"""

import ctypes
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.old_numpy import byte_bounds

VARIABLE = "LIEVC_CHECK_BOUNDS"
CHECKING = any(os.environ.get(name, "") not in ("", "0") for name in (VARIABLE, "NUMBA_BOUNDSCHECK"))
REPORT_SYMBOL = "lievc_report_overrun"

_pending = threading.local()


class BoundsError(IndexError):
    """A kernel tried to read or write outside an object. The access did not take place."""


class BoundedPointer(ctypes.Structure):
    _fields_ = (("address", ctypes.c_size_t), ("start", ctypes.c_size_t), ("size", ctypes.c_size_t))

    def __int__(self) -> int:
        return int(self.address)


def pointer_to(items: NDArray[Any]) -> BoundedPointer:
    """A window with gaps between its rows, like a picture inside its margin, may reach its whole array."""
    address = items.ctypes.data
    # numpy calls any single row contiguous, but its stride still shows the gap.
    if items.flags.c_contiguous and not (items.ndim > 1 and items.strides[0] * len(items) > items.nbytes > 0):
        return BoundedPointer(address, address, items.nbytes)
    start, stop = byte_bounds(items.base if isinstance(items.base, np.ndarray) else items)
    return BoundedPointer(address, start, stop - start)


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
def report(kernel: bytes, routine: bytes, offset: int, length: int, size: int) -> None:
    """A failed check calls this and leaves its kernel. The callers run on, so only the first one counts."""
    helper = "" if routine in kernel.split(b".") else f", in {routine.decode()},"
    target = f"an object of {size} bytes" if size else "a pointer or reference to nothing"
    message = (
        f"the kernel {kernel.decode()}{helper} tried to use {length} bytes at offset {offset} of {target}"
    )
    vars(_pending).setdefault("message", message)


def checked_function(address: int, result: Any, types: Sequence[Any]) -> Callable[..., Any]:
    """Calls a kernel, and raises what it reported. A BoundedPointer travels as three arguments."""
    words = [ctypes.c_size_t] * 3
    native = ctypes.CFUNCTYPE(
        ctypes.c_void_p if result is BoundedPointer else result,
        *(word for each in types for word in (words if each is BoundedPointer else [each])),
    )(address)

    def call(*arguments: Any) -> Any:
        flat: list[Any] = []
        for each in arguments:
            flat += (each.address, each.start, each.size) if type(each) is BoundedPointer else (each,)
        returned = native(*flat)
        if hasattr(_pending, "message"):
            raise BoundsError(vars(_pending).pop("message"))
        return returned

    return call
