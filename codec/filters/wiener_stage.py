"""Runs the Wiener filter over a deblocked picture."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import OFF, FilterSet, PlaneFiltering, code_plane_filtering
from lievc.bitstream.coder import Coder
from lievc.codec.filters.wiener import Filtering, copy_superblocks, filter_plane, shrink_luma
from lievc.codec.picture import Picture, extend_plane
from lievc.codec.residual.quantizer import step_of
from lievc.codec.scheduler import spread_rows

CLIP_SHIFT = 6
"""Differences are clipped at the frame's quantizer step."""
LEAST_CLIP = 2
REACH = 16
"""Of the taps and the classes, rounded up to a vector."""
BAND_ROWS = 2
"""Of superblocks, for a thread to filter at a time."""


class WienerStage:
    """An encoder fills in `planes`, and calls `render`, before `code_and_apply`."""

    def __init__(self, picture: Picture, qp: int, inherited: Sequence[FilterSet]) -> None:
        self.picture, self.inherited = picture, inherited
        height, width = picture.arrays[0].shape
        self._columns = -(-width // SUPERBLOCK)
        count = -(-height // SUPERBLOCK) * self._columns
        self.switches = np.ones((picture.native.count, count), np.uint8)
        self.planes = [PlaneFiltering(superblocks=row, superblock_count=count) for row in self.switches]
        depth = picture.format.bit_depth
        self._clip = min(max(step_of(qp, depth) >> CLIP_SHIFT, LEAST_CLIP << depth - 8), picture.format.peak)
        self.filtered: Picture | None = None

    @cached_property
    def _guide(self) -> Picture:
        guide = Picture(self.picture.format)
        shrink_luma(guide.native.planes[1], self.picture.native.planes[0])
        extend_plane(guide.native.planes[1], REACH)
        return guide

    def filtering(self, index: int) -> Filtering:
        unfiltered = self.picture.native.planes[index]
        extend_plane(unfiltered, REACH)
        return Filtering(
            unfiltered=unfiltered,
            guide=self._guide.native.planes[1] if index else unfiltered,
            chroma=index > 0,
            clip=self._clip,
            bit_depth=self.picture.format.bit_depth,
        )

    def _used(self) -> list[int]:
        return [index for index, plane in enumerate(self.planes) if plane.use != OFF]

    def render(self) -> Picture:
        """A picture in which only the superblocks that are switched on are set."""
        self.filtered = Picture(self.picture.format)
        jobs = [(self.filtered.native.planes[i], self.filtering(i), self.planes[i]) for i in self._used()]

        def filter_band(first: int, end: int) -> None:
            for out, filtering, chosen in jobs:
                filter_plane(out, filtering, chosen, first, end)

        spread_rows(filter_band, self.switches.shape[1], BAND_ROWS * self._columns)
        return self.filtered

    def code_and_apply(self, coder: Coder) -> list[FilterSet]:
        """Returns the filters that later frames inherit."""
        for index, plane in enumerate(self.planes):
            code_plane_filtering(coder, plane, self.inherited[index], index > 0)
        for index in self._used():
            filtered, switches = self.filtered or self.render(), self.switches[index]
            mostly_on = 2 * np.count_nonzero(switches) > len(switches)
            if mostly_on:  # then it is quicker to copy the rest
                self.picture.swap_plane(index, filtered)
            planes = self.picture.native.planes[index], filtered.native.planes[index]
            copy_superblocks(*planes, self.planes[index], int(not mostly_on))
        return [FilterSet.from_buffer_copy(plane.filters) for plane in self.planes]
