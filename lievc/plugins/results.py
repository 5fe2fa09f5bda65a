"""Checks what a plug-in's function returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.stages.faults import BadResult


def checked_planes(
    role: str, result: Any, shapes: Sequence[tuple[int, ...]], peak: int
) -> list[NDArray[Any]]:
    """Integer planes of these shapes, clipped to range."""
    if not hasattr(result, "__iter__"):
        raise BadResult(f"{role} returned {type(result).__name__}, expected a list of {len(shapes)} planes")
    planes = [np.asarray(plane) for plane in result]
    if (found := [plane.shape for plane in planes]) != list(shapes):
        shown = found if len(found) <= 3 else f"{found[0]}, {len(found)} times"
        raise BadResult(f"{role} returned planes of shape {shown}, expected a list of {list(shapes)}")
    for plane in planes:
        if plane.dtype.kind not in "iu":
            raise BadResult(
                f"{role} returned {plane.dtype}; only integers decode alike on every machine: "
                "round it with np.rint(x).astype(int)"
            )
    return [plane.astype(np.int64, copy=False).clip(0, peak) for plane in planes]
