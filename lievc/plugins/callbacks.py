"""Lets a plain Python function stand in a table of kernels."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.picture import Plane
from lievc.codec.stages import faults
from lievc.errors import InputError


def require_functions(name: str, **functions: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"the first argument is the plug-in's name, a string, not {type(name).__name__}")
    for role, function in functions.items():
        if not callable(function):
            raise InputError(f"{role} of {name!r} must be a function, not {type(function).__name__}")


class Callback:
    """A C function that runs `function`, which calls the author's. Its exceptions wait in `faults`."""

    def __init__(
        self, who: str, authors: Callable[..., Any], function: Callable[..., int], types: Sequence[type]
    ) -> None:
        def guarded(*arguments: int) -> int:
            try:
                return function(*arguments)
            except BaseException as error:
                faults.record(faults.explained(who, authors, error))
                return 0

        self._native = ctypes.CFUNCTYPE(ctypes.c_int64, *types)(guarded)
        self.address = ctypes.cast(self._native, ctypes.c_void_p).value


def samples_at(address: int, rows: int, columns: int, stride: int) -> NDArray[np.int16]:
    memory = (ctypes.c_int16 * ((rows - 1) * stride + columns)).from_address(address)
    return np.ndarray((rows, columns), np.int16, memoryview(memory), strides=(2 * stride, 2))


def copy_of(plane: Plane, x: int, y: int, columns: int, rows: int) -> NDArray[np.int64]:
    address = int(plane.samples) + 2 * (y * plane.stride + x)
    return samples_at(address, rows, columns, plane.stride).astype(np.int64)


def still_live(live: list[Any], what: str) -> Any:
    """A view lets go of the codec's memory when its call is over."""
    if not live:
        raise InputError(f"block.{what} works only during the call that was given the block")
    return live[0]
