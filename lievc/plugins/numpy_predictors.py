"""Inter predictors from plain Python functions."""

from __future__ import annotations  # help() would spell out ArrayLike

import ctypes
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, Motion
from lievc.codec.predictors.interface import MAX_PROPOSALS, Parameter, Predictor, Request, SearchTask
from lievc.codec.stages import faults
from lievc.jit import as_numpy
from lievc.plugins.block_view import BlockView, plane_shapes, viewing
from lievc.plugins.callbacks import Callback, require_functions, samples_at
from lievc.plugins.frame_views import Samples
from lievc.plugins.results import planes_from


def numpy_predictor(
    name: str,
    parameters: Sequence[Parameter],
    predict: Callable[[BlockView, Samples], Sequence[ArrayLike]],
    search: Callable[[BlockView, Samples], Iterable[Sequence[int]]],
    *,
    version: int = 1,
) -> Predictor:
    """A Predictor from two plain functions.

    predict(block, parameters) returns integer planes shaped like `block.moved()`. They are clipped to range.
    search(block, source luma) returns a few lists of parameters that deserve a trial.
    """
    require_functions(name, predict=predict, search=search)
    count, who = len(parameters), f"predictor {name!r}"

    def run_predict(request_at: int, motion_at: int, out_at: int) -> int:
        request, motion = Request.from_address(request_at), Motion.from_address(motion_at)
        shapes = plane_shapes(request)
        outs = [samples_at(out_at + 2 * AREA * i, *shape, STRIDE) for i, shape in enumerate(shapes)]
        for out in outs:
            out[:] = 0  # so that a failure leaves samples in range
        with viewing(request, motion) as block:
            values = as_numpy(motion.parameters)[:count]
            planes = planes_from(
                "predict", lambda: predict(block, values.astype(np.int64)), shapes, block.peak
            )
        for out, plane in zip(outs, planes, strict=True):
            out[:] = plane
        return 0

    def run_search(task_at: int, proposals_at: int) -> int:
        task, proposals = (
            SearchTask.from_address(task_at),
            (Motion * MAX_PROPOSALS).from_address(proposals_at),
        )
        source = samples_at(int(task.source), task.request.height, task.request.width, task.source_stride)
        with viewing(task.request, task.start) as block:
            proposed = search(block, source.astype(np.int64))
            if not isinstance(proposed, Iterable):
                raise faults.BadResult(
                    f"search returned {proposed!r}, expected a list of lists of parameters"
                )
            found: list[Any] = list(islice(proposed, MAX_PROPOSALS))
        limits = np.array([parameter.limit for parameter in parameters], int)
        for proposal, values in zip(proposals, found, strict=False):
            if np.shape(values) != (count,):
                raise faults.BadResult(f"search proposed {values!r}, expected a list of {count} parameters")
            proposal.parameters = np.rint(np.nan_to_num(values)).clip(-limits, limits)
        return len(found)

    return Predictor(
        name,
        Callback(who, predict, run_predict, [ctypes.c_void_p] * 3),
        Callback(who, search, run_search, [ctypes.c_void_p] * 2),
        tuple(parameters),
        version,
    )
