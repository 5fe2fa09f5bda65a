"""Runs the Wiener filter over a deblocked picture."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import OFF, FilterSet, PlaneFiltering, code_plane_filtering
from lievc.bitstream.coder import Coder
from lievc.codec.filters.wiener import Filtering, filter_plane, shrink_luma
from lievc.codec.picture import Picture, copy_plane, extend_plane
from lievc.codec.residual.quantizer import step_of

CLIP_SHIFT = 6
"""Differences are clipped at the frame's quantizer step."""
LEAST_CLIP = 2


class WienerStage:
    """An encoder fills in `planes` before `code_and_apply`."""

    def __init__(self, picture: Picture, qp: int, inherited: Sequence[FilterSet]) -> None:
        self.picture, self.inherited = picture, inherited
        height, width = picture.arrays[0].shape
        count = -(-height // SUPERBLOCK) * -(-width // SUPERBLOCK)
        self.switches = np.ones((picture.native.count, count), np.uint8)
        self.planes = [PlaneFiltering(superblocks=row, superblock_count=count) for row in self.switches]
        depth = picture.format.bit_depth
        self._clip = min(max(step_of(qp, depth) >> CLIP_SHIFT, LEAST_CLIP << depth - 8), picture.format.peak)
        self._filterings: dict[int, Filtering] = {}

    @cached_property
    def _unfiltered(self) -> Picture:
        return Picture(self.picture.format)

    @cached_property
    def _guide(self) -> Picture:
        guide = Picture(self.picture.format)
        shrink_luma(guide.native.planes[1], self.picture.native.planes[0])
        extend_plane(guide.native.planes[1])
        return guide

    def filtering(self, index: int) -> Filtering:
        """Takes a copy of the plane when first asked."""
        if index not in self._filterings:
            unfiltered = self._unfiltered.native.planes[index]
            copy_plane(unfiltered, self.picture.native.planes[index])
            self._filterings[index] = Filtering(
                unfiltered=unfiltered,
                guide=self._guide.native.planes[1] if index else unfiltered,
                chroma=index > 0,
                clip=self._clip,
                bit_depth=self.picture.format.bit_depth,
            )
        return self._filterings[index]

    def code_and_apply(self, coder: Coder) -> list[FilterSet]:
        """Returns the filters that later frames inherit."""
        for index, plane in enumerate(self.planes):
            code_plane_filtering(coder, plane, self.inherited[index], index > 0)
        for index, plane in reversed(list(enumerate(self.planes))):  # chroma needs luma as it was
            if plane.use != OFF:
                filter_plane(self.picture.native.planes[index], self.filtering(index), plane)
        return [FilterSet.from_buffer_copy(plane.filters) for plane in self.planes]
