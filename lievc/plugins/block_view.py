"""What the functions of a numpy inter predictor are given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, UNUSED, VECTOR_BITS, Motion
from lievc.codec.frame_state import FrameState, cell_at, motion_at
from lievc.codec.picture import Planes
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import References, Request
from lievc.errors import whole_number
from lievc.jit import copy_struct, kernel
from lievc.plugins.callbacks import copy_of, still_live
from lievc.plugins.frame_views import Samples

Vectors = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class NeighbourMotion:
    """The motion of a block that is already decoded."""

    vectors: Vectors
    distances: tuple[int, ...]
    """As in BlockView."""
    parameters: tuple[int, ...] | None
    """None if it uses another predictor."""


@dataclass(frozen=True)
class BlockView:
    """A block to predict. Position and size are in luma samples."""

    x: int
    y: int
    width: int
    height: int
    peak: int
    """The largest sample value. Lossy coding works at 10 bits, even for 8-bit video."""
    vectors: Vectors
    distances: tuple[int, ...]
    """For each reference in use: its (x, y) vector in luma samples, and how many frames ago it is."""
    _live: list[tuple[Request, Motion]] = field(repr=False, compare=False)
    """Empty once the call is over, since they point into the codec's memory."""

    def moved(self, dx: int = 0, dy: int = 0, *, reference: int | None = None) -> list[Samples]:
        """The planes that block motion predicts, for the block `dx` and `dy` whole luma samples away.

        With `reference`, a position in `vectors`, they come from that one alone.
        """
        request, motion = still_live(self._live, "moved()")
        request = Request.from_buffer_copy(request)
        request.x, request.y = self.x + dx, self.y + dy
        if reference is not None:
            whole_number("reference", reference, 0, len(self.vectors) - 1)
            if len(self.vectors) == 2:
                motion = Motion.from_buffer_copy(motion)
                motion.references[1 - reference] = UNUSED
        out = np.empty((request.planes, SUPERBLOCK, STRIDE), np.int16)
        predict_block(request, motion, out)
        return [
            plane[:rows, :columns].astype(np.int64)
            for plane, (rows, columns) in zip(out, plane_shapes(request), strict=True)
        ]

    @property
    def above(self) -> list[Samples] | None:
        """For each plane, the decoded row just above the block. None at the top of the picture."""
        return self._border("above", 0, 1) if self.y > 0 else None

    @property
    def left(self) -> list[Samples] | None:
        """For each plane, the decoded column just left of the block. None at the left of the picture."""
        return self._border("left", 1, 0) if self.x > 0 else None

    @property
    def neighbours(self) -> dict[str, NeighbourMotion]:
        """Those of "left", "above" and "corner" that are inter blocks, next to the block's top left."""
        request, own = still_live(self._live, "neighbours")
        frame = FrameState.from_address(request.references - FrameState.references.offset)
        found, motion, count = {}, Motion(), frame.syntax.parameter_counts[own.predictor]
        for name, dx, dy in (("left", 1, 0), ("above", 0, 1), ("corner", 1, 1)):
            if _find_motion(motion, frame, self.x - dx, self.y - dy):
                parameters = tuple(motion.parameters[:count]) if motion.predictor == own.predictor else None
                found[name] = NeighbourMotion(*_describe(request, motion), parameters)
        return found

    def _border(self, what: str, dx: int, dy: int) -> list[Samples]:
        request, _ = still_live(self._live, what)
        lines = []
        for plane in Planes.from_address(request.picture).planes[: request.planes]:
            x, y = (self.x >> plane.shift_x) - dx, (self.y >> plane.shift_y) - dy
            size = (1, self.height >> plane.shift_y) if dx else (self.width >> plane.shift_x, 1)
            lines.append(copy_of(plane, x, y, *size).ravel())
        return lines


@kernel
def _find_motion(motion: Motion, frame: FrameState, x: int, y: int) -> bool:
    cell = cell_at(frame, x, y)
    if not cell.coded or cell.intra:
        return False
    copy_struct(motion, motion_at(frame.field, x, y))
    return True


def plane_shapes(request: Request) -> list[tuple[int, int]]:
    references = References.from_address(request.references)  # type: ignore[arg-type]
    planes = Planes.from_address(references.pictures[0]).planes[: request.planes]
    return [(request.height >> plane.shift_y, request.width >> plane.shift_x) for plane in planes]


def _describe(request: Request, motion: Motion) -> tuple[Vectors, tuple[int, ...]]:
    distances = References.from_address(request.references).distances  # type: ignore[arg-type]
    used, unit = [side for side in range(2) if motion.references[side] != UNUSED], 1 << VECTOR_BITS
    return (
        tuple((motion.vectors[side].x / unit, motion.vectors[side].y / unit) for side in used),
        tuple(distances[side][motion.references[side]] for side in used),
    )


@contextmanager
def viewing(request: Request, motion: Motion) -> Iterator[BlockView]:
    place, peak = (request.x, request.y, request.width, request.height), (1 << request.bit_depth) - 1
    block = BlockView(*place, peak, *_describe(request, motion), [(request, motion)])
    try:
        yield block
    finally:
        block._live.clear()
