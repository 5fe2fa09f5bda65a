"""Loop filters and reference makers from plain Python functions, which may call kernels or PyTorch."""

from __future__ import annotations  # help() would spell out ArrayLike

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.bitstream.closed_loop.switch_syntax import MAX_FILTER_PARAMETER, MAX_FILTER_PARAMETERS
from lievc.codec.filters.switched import SwitchedFilter
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.stages.faults import BadResult, blaming
from lievc.codec.stages.interface import LoopFilter, ReferenceMaker
from lievc.plugins.callbacks import require_functions
from lievc.plugins.frame_views import FilterView, FrameView, Samples, planes_of
from lievc.plugins.results import planes_from

Apply = Callable[[FilterView, Samples], Sequence[ArrayLike]]
Fit = Callable[[FilterView, list[Samples]], ArrayLike]
Make = Callable[[FrameView], Sequence[ArrayLike] | None]


def _layout(frame: FrameInProgress) -> tuple[list[tuple[int, ...]], int]:
    return [plane.shape for plane in frame.picture.arrays], frame.picture.format.peak


@dataclass(frozen=True)
class _NumpyFilter(SwitchedFilter):
    apply: Apply
    fit_parameters: Fit | None

    def render(
        self, frame: FrameInProgress, parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
    ) -> list[NDArray[np.int16]]:
        def call() -> Any:
            return self.apply(FilterView(frame, self.weights), parameters.astype(np.int64))

        with blaming(f"loop filter {self.name!r}", self.apply):
            planes = planes_from("apply", call, *_layout(frame))
        return [plane.astype(np.int16) for plane in planes]

    def propose(
        self, frame: FrameInProgress, source: Picture, everywhere: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int16], list[NDArray[np.int16]]]:
        parameters = self._fit(frame, source)
        return parameters, self.render(frame, parameters, everywhere)

    def _fit(self, frame: FrameInProgress, source: Picture) -> NDArray[np.int16]:
        if self.fit_parameters is None:
            return np.zeros(0, np.int16)
        with blaming(f"loop filter {self.name!r}", self.fit_parameters):
            result = self.fit_parameters(FilterView(frame, self.weights), planes_of(source))
            values = np.asarray(result)
            if values.dtype.kind not in "biuf" or values.ndim != 1 or len(values) > MAX_FILTER_PARAMETERS:
                raise BadResult(
                    f"fit returned {type(result).__name__} of shape {values.shape}, "
                    f"expected a flat list of at most {MAX_FILTER_PARAMETERS} numbers"
                )
        limit = MAX_FILTER_PARAMETER
        return np.rint(np.nan_to_num(values.astype(float))).clip(-limit, limit).astype(np.int16)


def numpy_filter(
    name: str,
    apply: Apply,
    fit: Fit | None = None,
    *,
    before: str | None = "wiener",
    version: int = 1,
    weights: bytes = b"",
) -> LoopFilter:
    """A loop filter. The codec uses its picture in those planes and superblocks where it pays.

    apply(frame, parameters) gets a FilterView, and returns integer planes like `frame.planes`.
    fit(frame, source planes) runs in the encoder only, and returns the frame's parameters: up to 1024
    numbers, which are rounded and sent.

    It runs `before` the built-in filter "deblock", "trained_filter", "field_filter" or "wiener", or last if
    that is None. `weights` travel in the stream, and come back as `frame.weights`.
    """
    require_functions(name, apply=apply, **({} if fit is None else {"fit": fit}))
    return _NumpyFilter(
        name, apply, fit,
        before=before, version=version, weights=weights, reads_prediction=True, reads_residual=True,
    )  # fmt: skip


@dataclass(frozen=True)
class _NumpyReferenceMaker(ReferenceMaker):
    function: Make

    def make(self, frame: FrameInProgress) -> Picture | None:
        def call() -> Any:
            return self.function(FrameView(frame, self.weights))

        with blaming(f"reference maker {self.name!r}", self.function):
            if not (planes := planes_from("make", call, *_layout(frame), optional=True)):
                return None
        picture = Picture(frame.picture.format)
        for target, plane in zip(picture.arrays, planes, strict=True):
            target[:] = plane
        return picture


def numpy_reference_maker(name: str, make: Make, *, version: int = 1, weights: bytes = b"") -> ReferenceMaker:
    """One more reference picture for each inter frame, which blocks choose by rate and distortion.

    make(frame) gets a FrameView, and returns its guess at the frame as integer planes of `frame.shapes`, or
    None to offer nothing for this frame. `weights` travel in the stream, and come back as `frame.weights`.
    """
    require_functions(name, make=make)
    return _NumpyReferenceMaker(name, make, version=version, weights=weights)
