"""Intra predictors from plain Python functions."""

from __future__ import annotations  # help() would spell out ArrayLike

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
from lievc.codec.picture import Plane, Planes
from lievc.codec.stages.faults import BadResult
from lievc.errors import whole_number
from lievc.jit import as_numpy
from lievc.plugins.callbacks import Callback, copy_of, require_functions, samples_at, still_live
from lievc.plugins.frame_views import Samples
from lievc.plugins.results import planes_from


@dataclass(frozen=True)
class IntraView:
    """A rectangle of luma to predict from its own frame. Its sides are powers of two from 4 to 64."""

    x: int
    y: int
    width: int
    height: int
    peak: int
    """The largest sample value. Lossy coding works at 10 bits, even for 8-bit video."""
    above: Samples
    """The row above the block, and on to the right: 2 * width samples."""
    left: Samples
    """The column to its left, and on downwards: 2 * height samples."""
    corner: int
    """The sample above and to the left. In all three, the nearest one stands in for any not decoded."""
    _live: list[IntraRequest] = field(repr=False, compare=False)

    def rows_above(self, count: int) -> Samples:
        """(count, width) samples that end just above the block. The top row repeats where there are fewer."""
        luma, rows = self._luma("rows_above()"), min(whole_number("count", count, 1), self.y)
        known = (
            copy_of(luma, self.x, self.y - rows, self.width, rows) if rows else self.above[None, : self.width]
        )
        return known[np.arange(len(known) - count, len(known)).clip(0)]

    def columns_left(self, count: int) -> Samples:
        """(height, count) samples that end just left of the block, likewise."""
        luma, columns = self._luma("columns_left()"), min(whole_number("count", count, 1), self.x)
        known = self.left[: self.height, None]
        if columns:
            known = copy_of(luma, self.x - columns, self.y, columns, self.height)
        return known[:, np.arange(known.shape[1] - count, known.shape[1]).clip(0)]

    def _luma(self, what: str) -> Plane:
        return Planes.from_address(still_live(self._live, what).picture).planes[0]


def numpy_intra_predictor(
    name: str, predict: Callable[[IntraView, int], ArrayLike], *, variants: int = 1, version: int = 1
) -> IntraPredictor:
    """Another way to predict luma within a frame, which competes with the directional modes.

    predict(block, variant) gets an IntraView, and returns (height, width) integers, which are clipped to
    range. The encoder tries each variant from 0 to `variants` - 1, and sends the one that wins.
    """
    require_functions(name, predict=predict)

    def run(request_at: int, variant: int, out_at: int) -> int:
        request = IntraRequest.from_address(request_at)
        width, height, peak, live = request.width, request.height, request.edges.peak, [request]
        out = samples_at(out_at, height, width, STRIDE)
        out[:] = 0  # so that a failure leaves samples in range

        def call() -> list[ArrayLike]:
            above = as_numpy(request.edges.above)[: 2 * width + 1].astype(np.int64)
            left = as_numpy(request.edges.left)[1 : 2 * height + 1].astype(np.int64)
            block = IntraView(request.x, request.y, width, height, peak, above[1:], left, int(above[0]), live)
            if (shape := np.shape(result := predict(block, variant))) != (height, width):
                found = f"{type(result).__name__} of shape {shape}"
                raise BadResult(f"predict returned {found}, expected (height, width) = {height, width}")
            return [result]

        try:
            (out[:],) = planes_from("predict", call, [(height, width)], peak)
        finally:
            live.clear()
        return 0

    types = ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
    return IntraPredictor(name, Callback(f"intra predictor {name!r}", predict, run, types), variants, version)
