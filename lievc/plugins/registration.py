"""Checks a plug-in's kernels before the codec calls them by address, which checks nothing."""

from collections.abc import Callable

import numpy as np

from lievc.bitstream.closed_loop.blocks import Motion
from lievc.codec.predictors import registry
from lievc.codec.predictors.interface import Predictor, References, Request, SearchTask
from lievc.errors import InputError
from lievc.jit import I16, Kernel, Ptr
from lievc.jit.memory import passed_kind

SIGNATURES = {
    "predict": (Callable[[Request, Motion, Ptr[I16]], None], "(Request, Motion, Ptr[I16]) -> None"),
    "search": (Callable[[SearchTask, Ptr[Motion]], int], "(SearchTask, Ptr[Motion]) -> int"),
    "inherit": (Callable[[References, Motion, int, int], None], "(References, Motion, int, int) -> None"),
}


def register(predictor: Predictor) -> Predictor:
    """Make a predictor available to encoders and decoders in this process, and return it."""
    if not isinstance(predictor, Predictor):
        raise InputError(f"register takes a Predictor, not {type(predictor).__name__}")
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
    return registry.register(predictor)
