"""Loop filters that only render a picture. The codec switches them by plane and superblock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.switch_syntax import (
    MAX_FILTER_PARAMETERS,
    code_filter_parameters,
    code_switches,
)
from lievc.bitstream.coder import Coder
from lievc.codec.picture import Picture
from lievc.codec.stages.interface import LoopFilter

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

Samples = NDArray[np.int16]
Area = tuple[slice, slice]

TILE_ROWS, TILE_COLUMNS = 3, 7
"""In superblocks. They change the time, but no sample."""


def tiles(wanted: NDArray[np.bool_], picture: Picture) -> Iterator[Area]:
    """Rectangles of luma that cover just the wanted superblocks."""
    height, width = picture.arrays[0].shape

    def pieces(run: list[int], most: int, length: int) -> Iterator[slice]:
        for first in run[::most]:
            yield slice(first * SUPERBLOCK, min(min(first + most, run[-1] + 1) * SUPERBLOCK, length))

    for row, lines in groupby(range(len(wanted)), lambda y: wanted[y].tolist()):
        ys = list(lines)
        for xs in (list(xs) for on, xs in groupby(range(len(row)), row.__getitem__) if on):
            yield from product(pieces(ys, TILE_ROWS, height), pieces(xs, TILE_COLUMNS, width))


def shrunk(area: Area, down: int, across: int) -> Area:
    rows, columns = area
    return slice(rows.start // down, rows.stop // down), slice(
        columns.start // across, columns.stop // across
    )


def under(area: Area, plane: Samples, luma: Samples) -> Samples:
    """What lies in a plane under an area of luma."""
    return plane[shrunk(area, len(luma) // len(plane), luma.shape[1] // plane.shape[1])]


def cut(planes: Sequence[Samples], area: Area) -> list[Samples]:
    return [under(area, plane, planes[0]) for plane in planes]


@dataclass(frozen=True)
class SwitchedFilter(LoopFilter):
    time_bits: ClassVar[float] = 0
    """What it must save in a superblock to be worth a decoder's time there."""

    def render(
        self, frame: "FrameInProgress", parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
    ) -> Sequence[Samples]:
        """New planes like `frame.picture.arrays`, in range. Only the `wanted` superblocks will be read."""
        raise NotImplementedError

    def propose(
        self, frame: "FrameInProgress", source: Picture, everywhere: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int16], Sequence[Samples]]:
        """Encoder only: the parameters to send for this frame, and what `render` gives for them."""
        raise NotImplementedError

    def open(self, frame: "FrameInProgress", inherited: Any) -> "SwitchedPass":
        return SwitchedPass(self, frame)


class SwitchedPass:
    """An encoder sets `parameters`, `rendered` and `switches` before `code_and_apply`."""

    def __init__(self, filter: SwitchedFilter, frame: "FrameInProgress") -> None:
        self.filter, self.frame = filter, frame
        rows, columns = (-(-length // SUPERBLOCK) for length in frame.picture.arrays[0].shape)
        self.switches = np.zeros((len(frame.picture.arrays), rows, columns), np.uint8)
        self.parameters = np.zeros(0, np.int16)
        self.rendered: Sequence[Samples] | None = None

    def superblock_shape(self, plane: int) -> tuple[int, int]:
        layout = self.frame.picture.native.planes[plane]
        return SUPERBLOCK >> layout.shift_y, SUPERBLOCK >> layout.shift_x

    def code_and_apply(self, coder: Coder) -> None:
        """Format 13.2."""
        for plane, switches in enumerate(self.switches):
            code_switches(coder, self.switches, switches.size, plane)
        if not self.switches.any():
            return
        values = np.zeros(MAX_FILTER_PARAMETERS, np.int16)
        values[: len(self.parameters)] = self.parameters
        count = code_filter_parameters(coder, values, len(self.parameters))
        if coder.invalid:
            return
        rendered = self.rendered or self.filter.render(self.frame, values[:count], self.switches.max(0) > 0)
        picture = self.frame.picture
        for old, new, switches in zip(picture.arrays, rendered, self.switches, strict=True):
            for area in tiles(switches > 0, picture):
                under(area, old, picture.arrays[0])[:] = under(area, new, picture.arrays[0])
