"""Lets plain Python functions stand in the table of predictor kernels."""

import ctypes
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, SUPERBLOCK, UNUSED, VECTOR_BITS, Motion
from lievc.codec.picture import Planes
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import (
    MAX_PROPOSALS,
    Parameter,
    Predictor,
    References,
    Request,
    SearchTask,
)
from lievc.codec.stages import faults
from lievc.errors import InputError
from lievc.jit import as_numpy
from lievc.plugins.results import checked_planes

Samples = NDArray[np.int64]


@dataclass(frozen=True)
class BlockView:
    """A block to predict. Position and size are in luma samples."""

    x: int
    y: int
    width: int
    height: int
    peak: int
    """The largest sample value."""
    vectors: tuple[tuple[float, float], ...]
    distances: tuple[int, ...]
    """For each reference in use: its (x, y) vector in luma samples, and how many frames ago it is."""
    _live: list[tuple[Request, Motion]] = field(repr=False, compare=False)
    """Empty once the call is over, since they point into the codec's memory."""

    def moved(self, dx: int = 0, dy: int = 0) -> list[Samples]:
        """The planes that block motion predicts, for the block `dx` and `dy` whole luma samples away."""
        if not self._live:
            raise InputError("block.moved() works only during the call that was given the block")
        request, motion = Request.from_buffer_copy(self._live[0][0]), self._live[0][1]
        request.x, request.y = self.x + dx, self.y + dy
        out = np.empty((request.planes, SUPERBLOCK, STRIDE), np.int16)
        predict_block(request, motion, out)
        return [
            plane[:rows, :columns].astype(np.int64)
            for plane, (rows, columns) in zip(out, _shapes(request), strict=True)
        ]


def _shapes(request: Request) -> list[tuple[int, int]]:
    references = References.from_address(request.references)  # type: ignore[arg-type]
    planes = Planes.from_address(references.pictures[0]).planes[: request.planes]
    return [(request.height >> plane.shift_y, request.width >> plane.shift_x) for plane in planes]


@contextmanager
def _viewing(request: Request, motion: Motion) -> Iterator[BlockView]:
    distances = References.from_address(request.references).distances  # type: ignore[arg-type]
    used = [side for side in range(2) if motion.references[side] != UNUSED]
    unit = 1 << VECTOR_BITS
    block = BlockView(
        *(request.x, request.y, request.width, request.height, (1 << request.bit_depth) - 1),
        tuple((motion.vectors[side].x / unit, motion.vectors[side].y / unit) for side in used),
        tuple(distances[side][motion.references[side]] for side in used),
        [(request, motion)],
    )
    try:
        yield block
    finally:
        block._live.clear()


def _samples_at(address: int, rows: int, columns: int, stride: int) -> NDArray[np.int16]:
    memory = (ctypes.c_int16 * ((rows - 1) * stride + columns)).from_address(address)
    return np.ndarray((rows, columns), np.int16, memoryview(memory), strides=(2 * stride, 2))


class _Callback:
    """A C function that runs Python. Exceptions cannot pass through kernels, so they wait in `faults`."""

    def __init__(
        self, who: str, authors: Callable[..., Any], function: Callable[..., int], argument_count: int
    ) -> None:
        def guarded(*addresses: int) -> int:
            try:
                with faults.blaming(who, authors):
                    return function(*addresses)
            except BaseException as error:
                faults.record(error)
                return 0

        self._native = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * argument_count)(guarded)
        self.address = ctypes.cast(self._native, ctypes.c_void_p).value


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
    count, who = len(parameters), f"predictor {name!r}"

    def run_predict(request_at: int, motion_at: int, out_at: int) -> int:
        request, motion = Request.from_address(request_at), Motion.from_address(motion_at)
        shapes = _shapes(request)
        outs = [_samples_at(out_at + 2 * AREA * i, *shape, STRIDE) for i, shape in enumerate(shapes)]
        for out in outs:
            out[:] = 0  # so that a failure leaves samples in range
        with _viewing(request, motion) as block:
            values = as_numpy(motion.parameters)[:count].astype(np.int64)
            planes = checked_planes("predict", predict(block, values), shapes, block.peak)
        for out, plane in zip(outs, planes, strict=True):
            out[:] = plane
        return 0

    def run_search(task_at: int, proposals_at: int) -> int:
        task, proposals = (
            SearchTask.from_address(task_at),
            (Motion * MAX_PROPOSALS).from_address(proposals_at),
        )
        source = _samples_at(int(task.source), task.request.height, task.request.width, task.source_stride)
        with _viewing(task.request, task.start) as block:
            found: list[Any] = list(islice(search(block, source.astype(np.int64)), MAX_PROPOSALS))
        limits = np.array([parameter.limit for parameter in parameters])
        for proposal, values in zip(proposals, found, strict=False):
            if np.shape(values) != (count,):
                raise faults.BadResult(f"search proposed {values!r}, expected a list of {count} parameters")
            proposal.parameters = np.rint(np.nan_to_num(values)).clip(-limits, limits)
        return len(found)

    return Predictor(
        name,
        _Callback(who, predict, run_predict, 3),
        _Callback(who, search, run_search, 2),
        tuple(parameters),
        version,
    )
