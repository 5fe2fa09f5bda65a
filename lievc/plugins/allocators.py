"""QP allocation from a plain Python function."""

from __future__ import annotations  # help() would spell out ArrayLike

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.stages.faults import BadResult, blaming
from lievc.codec.stages.interface import Allocator
from lievc.plugins.callbacks import require_functions
from lievc.plugins.frame_views import Samples, planes_of


@dataclass(frozen=True)
class SourceView:
    """A frame that is about to be coded, as an allocator sees it."""

    index: int
    """The frame's place in display order. With `--jobs`, it counts from the start of each segment."""
    kind: str
    """I, P or B."""
    layer: int
    """0 for key frames and those that end a group; higher for frames that span less time."""
    qp: int
    """The QP that the encoder gave the frame."""
    peak: int
    """The largest sample value. Lossy coding works at 10 bits, even for 8-bit video."""
    planes: list[Samples]
    """The source, as int64. Sizes are rounded up to a multiple of 8."""
    importance: NDArray[np.float64] | None
    """The lookahead's weight of each small square, from 1 up: how far later frames depend on it. The encoder
    has already acted on it. None where there is no lookahead, as in low delay."""


@dataclass(frozen=True)
class _NumpyAllocator(Allocator):
    allocate: Callable[[SourceView], ArrayLike]

    def offsets(
        self, frame: FrameInProgress, source: Picture, qp: int, importance: NDArray[np.floating] | None
    ) -> NDArray[np.floating]:
        plan, weights = frame.plan, None if importance is None else np.array(importance, float)
        view = SourceView(
            plan.index, plan.kind, plan.layer, qp, source.format.peak, planes_of(source), weights
        )
        with blaming(f"allocator {self.name!r}", self.allocate):
            result = self.allocate(view)
            grid = np.asarray(result)
            grid, largest = grid if grid.ndim else grid.reshape(1, 1), source.arrays[0].shape
            if grid.dtype.kind not in "iuf" or grid.ndim != 2 or not grid.size:
                raise BadResult(
                    f"allocate returned {type(result).__name__} of shape {np.shape(result)}, "
                    "expected a number or an array of (rows, columns)"
                )
            if grid.shape[0] > largest[0] or grid.shape[1] > largest[1]:
                raise BadResult(f"allocate returned the shape {grid.shape}, finer than the luma's {largest}")
            if not np.isfinite(grid).all():
                raise BadResult("allocate returned a NaN or an infinity")
        return grid


def numpy_allocator(name: str, allocate: Callable[[SourceView], ArrayLike], *, version: int = 1) -> Allocator:
    """Moves bits about. It runs in the encoder only, so it may use floats, and decoders do not need it.

    allocate(frame) gets a SourceView, and returns what to add to the QP: one number, or an array of
    (rows, columns) at the size of the luma or on any coarser grid.
    """
    require_functions(name, allocate=allocate)
    return _NumpyAllocator(name, allocate, version=version)
