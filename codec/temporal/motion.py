"""The motion of a group: as blocks in the stream, and pixel by pixel for a temporal transform."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.group import GroupOptions
from lievc.bitstream.open_loop.motion import (
    CELL,
    DETACHED,
    EARLIER,
    LATER,
    USES_BOTH,
    USES_EARLIER,
    VECTOR_BITS,
    Link,
    MotionTree,
    new_tree,
)
from lievc.codec.temporal.footprint import POSITION_BITS
from lievc.codec.temporal.hierarchy import Step, layers, low_band_frame
from lievc.formats import VideoFormat
from lievc.jit import Ptr, Struct, kernel

Links = NDArray[np.void]
"""A 2-D array of Link."""

SMOOTH_LIMIT = 16
"""Vectors that differ by more quarter pixels than this belong to different objects, and are not blended."""


@dataclass(frozen=True)
class PlaneMotion:
    """All that a temporal transform knows about one plane of a group."""

    shape: tuple[int, int]
    frame_count: int
    bidirectional: bool
    links: Callable[[Step], Links]
    """A step's Link for each pixel, in sixteenths of a pixel."""
    centred: bool = False
    """The low band lies near the middle of the group, and not at its start."""

    @property
    def layers(self) -> list[list[Step]]:
        return layers(self.frame_count, self.bidirectional, self.centred)

    @property
    def low_band(self) -> int:
        return low_band_frame(self.frame_count, self.centred)


class _Expansion(Struct):
    cells: Ptr[Link]
    columns: int
    rows: int
    links: Ptr[Link]
    width: int
    height: int
    shift_x: int
    shift_y: int


@kernel
def _blend_corner(job: _Expansion, column: int, row: int, right: int, below: int, side: int) -> None:
    """Format 11.4.

    In a quarter of a cell, interpolate bilinearly between its vector and three neighbours'.
    """
    own = job.cells[row * job.columns + column]
    other_column = min(max(column + 2 * right - 1, 0), job.columns - 1)
    other_row = min(max(row + 2 * below - 1, 0), job.rows - 1)
    half_width, half_height = CELL >> (job.shift_x + 1), CELL >> (job.shift_y + 1)
    left, top = (2 * column + right) * half_width, (2 * row + below) * half_height
    for neighbour in range(1, 4):
        beside, beyond = neighbour & 1, neighbour >> 1
        other = job.cells[(other_row if beyond else row) * job.columns + (other_column if beside else column)]
        change_x, change_y = other.x[side] - own.x[side], other.y[side] - own.y[side]
        if not other.uses >> side & 1 or not 0 < max(abs(change_x), abs(change_y)) <= SMOOTH_LIMIT:
            continue
        for y in range(top, min(top + half_height, job.height)):
            # The distance from the cell's centre, in sixteenths of a cell.
            down = abs(((2 * y + 1) << job.shift_y) - (2 * row + 1) * CELL)
            for x in range(left, min(left + half_width, job.width)):
                across = abs(((2 * x + 1) << job.shift_x) - (2 * column + 1) * CELL)
                weight = (across if beside else 2 * CELL - across) * (down if beyond else 2 * CELL - down)
                link = job.links[y * job.width + x]
                link.x[side] += ((change_x * weight >> job.shift_x) + 32) >> 6
                link.y[side] += ((change_y * weight >> job.shift_y) + 32) >> 6


@kernel
def _blend(job: _Expansion) -> None:
    for row in range(job.rows):
        for column in range(job.columns):
            for side in range(2):
                if job.cells[row * job.columns + column].uses >> side & 1:
                    for corner in range(4):
                        _blend_corner(job, column, row, corner & 1, corner >> 1, side)


class GroupMotion:
    """The motion tree of each step. They must be filled in, and are coded, in `coding_order`."""

    def __init__(
        self, format: VideoFormat, frame_count: int, options: GroupOptions, band_pictures: bool = False
    ) -> None:
        self.format, self.frame_count, self.options = format, frame_count, options
        self.band_pictures = band_pictures
        self.layers = layers(frame_count, options.bidirectional, band_pictures)
        self.low_band = low_band_frame(frame_count, band_pictures)
        self.coding_order = [step for layer in reversed(self.layers) for step in layer]
        self.cells: dict[int, Links] = {}
        self.detached: dict[int, NDArray[np.uint8]] = {}
        self._trees: dict[int, MotionTree] = {}

    def tree(self, step: Step) -> MotionTree:
        """At first it is empty, for a reader or a search to fill in."""
        if step.frame not in self._trees:
            expected = self._expected(step)
            self.detached[step.frame] = detached = np.zeros(expected.shape, np.uint8)
            self._trees[step.frame], self.cells[step.frame] = new_tree(
                expected,
                self.options.quadtree,
                self.options.subpixel,
                step.two_sided,
                detached if self.band_pictures else None,
            )
        return self._trees[step.frame]

    def plane(self, plane: int) -> PlaneMotion:
        return PlaneMotion(
            self.format.plane_shapes[plane],
            self.frame_count,
            self.options.bidirectional,
            lambda step: self._expand(step, plane, self._connected_uses(step)),
            self.band_pictures,
        )

    def _expected(self, step: Step) -> Links:
        """Format 10.3. Half of the coarser layer's motion between the step's two neighbours."""
        grid = (-(-self.format.height // CELL), -(-self.format.width // CELL))
        expected = np.zeros(grid, Link.numpy_type())
        expected["uses"] = USES_BOTH if step.two_sided else USES_EARLIER
        distance = 1 << step.layer
        parent_is_earlier = (step.frame - self.low_band) & 2 * distance
        neighbour = step.frame + (-distance if parent_is_earlier else distance)
        parent = self.cells.get(neighbour)
        if parent is not None:
            unit = 1 if self.options.subpixel else 1 << VECTOR_BITS
            for axis in "xy":
                onwards = parent[axis][..., LATER if neighbour else EARLIER]
                whole = -onwards if parent_is_earlier else parent[axis][..., EARLIER]
                half = np.sign(whole) * (np.abs(whole) // (2 * unit) * unit)
                expected[axis][..., EARLIER], expected[axis][..., LATER] = half, -half
        return expected

    def is_all_connected(self, step: Step) -> bool:
        return bool(self._connected_uses(step).all())

    def pixel_links(self, step: Step, plane: int) -> Links:
        """As `plane` gives them to a transform, but detached pixels keep their sides, and are marked."""
        return self._expand(
            step, plane, self.cells[step.frame]["uses"] | DETACHED * self.detached[step.frame]
        )

    def _connected_uses(self, step: Step) -> NDArray[np.int16]:
        return self.cells[step.frame]["uses"] * (1 - self.detached[step.frame])

    def _expand(self, step: Step, plane: int, uses: NDArray[np.int16]) -> Links:
        """Format 11.4."""
        shift_x, shift_y = self.format.chroma_shifts if plane else (0, 0)
        height, width = self.format.plane_shapes[plane]
        cells = self.cells[step.frame]
        scaled = cells.copy()
        scaled["uses"] = uses
        for axis, shift in (("x", shift_x), ("y", shift_y)):
            scaled[axis] <<= POSITION_BITS - VECTOR_BITS - shift
            if not self.options.subpixel:
                scaled[axis] = np.sign(scaled[axis]) * (
                    np.abs(scaled[axis]) >> POSITION_BITS << POSITION_BITS
                )
        # numpy repeats plain bytes many times faster than structs.
        line = scaled.view(f"V{scaled.itemsize}").repeat(CELL >> shift_x, axis=1)[:, :width]
        links = line.repeat(CELL >> shift_y, axis=0)[:height].view(scaled.dtype)
        if self.options.smooth_motion:
            rows, columns = cells.shape
            _blend(
                _Expansion(
                    cells=cells, columns=columns, rows=rows, links=links, width=width, height=height,
                    shift_x=shift_x, shift_y=shift_y,
                )
            )  # fmt: skip
        return links
