"""Checks a plug-in's kernels before the codec calls them by address, which checks nothing."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from lievc.bitstream.closed_loop.blocks import Motion
from lievc.codec.predictors.interface import Predictor, References, Request, SearchTask
from lievc.codec.stages import registry
from lievc.errors import InputError
from lievc.jit import I16, Kernel, Ptr
from lievc.jit.memory import passed_kind

T = TypeVar("T")

SIGNATURES = {
    "predict": (Callable[[Request, Motion, Ptr[I16]], None], "(Request, Motion, Ptr[I16]) -> None"),
    "search": (Callable[[SearchTask, Ptr[Motion]], int], "(SearchTask, Ptr[Motion]) -> int"),
    "inherit": (Callable[[References, Motion, int, int], None], "(References, Motion, int, int) -> None"),
}


def register(predictor: T) -> T:
    """Make a predictor, or a stage of any other kind, available in this process, and return it."""
    if isinstance(predictor, Predictor):
        _check_predictor(predictor)
    return registry.register(predictor)


def _check_predictor(predictor: Predictor) -> None:
    for role, (signature, spelled) in SIGNATURES.items():
        function = getattr(predictor, role)
        if isinstance(function, Kernel):
            fits = function.signature == passed_kind(signature)
        else:
            fits = hasattr(function, "address") or (function is None and role != "predict")
        if not fits:
            raise InputError(
                f"{role} of predictor {predictor.name!r} must be a @kernel {spelled}; "
                "for plain Python functions, use numpy_predictor"
            )
    for name in ("model", "levels"):
        if (table := getattr(predictor, name)) is not None and getattr(table, "dtype", None) != np.int16:
            raise InputError(f"the {name} of predictor {predictor.name!r} must be an array of int16")
