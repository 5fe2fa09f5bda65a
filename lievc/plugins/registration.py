"""Checks a plug-in's kernels before the codec calls them by address, which checks nothing."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lievc.bitstream.closed_loop.blocks import Motion
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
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
INTRA_SIGNATURES = {
    "predict": (Callable[[IntraRequest, int, Ptr[I16]], int], "(IntraRequest, int, Ptr[I16]) -> int")
}


def register(predictor: T) -> T:
    """Make a predictor, or a stage of any other kind, available in this process, and return it."""
    if isinstance(predictor, Predictor):
        _check_kernels(predictor, "predictor", SIGNATURES, "numpy_predictor")
    if isinstance(predictor, IntraPredictor):
        _check_kernels(predictor, "intra predictor", INTRA_SIGNATURES, "numpy_intra_predictor")
    return registry.register(predictor)


def _check_kernels(predictor: Any, kind: str, signatures: dict[str, Any], wrapper: str) -> None:
    for role, (signature, spelled) in signatures.items():
        function = getattr(predictor, role)
        if isinstance(function, Kernel):
            fits = function.signature == passed_kind(signature)
        else:
            fits = hasattr(function, "address") or (function is None and role != "predict")
        if not fits:
            raise InputError(
                f"{role} of {kind} {predictor.name!r} must be a @kernel {spelled}; "
                f"for plain Python functions, use {wrapper}"
            )
    for name in ("model", "levels"):
        if (table := getattr(predictor, name, None)) is not None and getattr(
            table, "dtype", None
        ) != np.int16:
            raise InputError(f"the {name} of {kind} {predictor.name!r} must be an array of int16")
