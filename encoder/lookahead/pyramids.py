"""A source frame with its luma at half the size, at a quarter and so on, for `matching`."""

import threading
from collections.abc import Callable

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK
from lievc.codec.buffers import item_rows
from lievc.codec.picture import Picture, Plane, extend_plane, sample_at
from lievc.formats import Frame, VideoFormat
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    dot_pairs,
    kernel,
    load_pairs,
    pairs_of,
    store,
)

SMALLEST_SIDE = 24
MOST_LEVELS = 12
SMALL_MARGIN = 16
"""The smaller levels are matched only in whole samples and small squares."""


class Levels(Struct):
    count: int
    bit_depth: int
    planes: Array[Plane] = array(MOST_LEVELS)


@kernel(lanes=MIN_BLOCK)
def _halve(small: Plane, large: Plane) -> None:
    for y in range(small.height):
        out, upper, lower = sample_at(small, 0, y), sample_at(large, 0, 2 * y), sample_at(large, 0, 2 * y + 1)
        for x in range(0, small.width, LANES):
            columns = load_pairs(upper + 2 * x) + load_pairs(lower + 2 * x)
            store(out + x, (dot_pairs(columns, pairs_of(1, 1)) + 2) >> 2)
    extend_plane(small, SMALL_MARGIN)


@kernel
def _fill(levels: Levels, full: Plane, memory: Ptr[I16], stride: int) -> None:
    """The smaller levels lie one below the other, each rounded up to whole blocks."""
    levels.planes[0] = full
    for depth in range(1, levels.count):
        small, large = levels.planes[depth], levels.planes[depth - 1]
        small.width = (large.width // 2 + MIN_BLOCK - 1) & -MIN_BLOCK
        small.height = (large.height // 2 + MIN_BLOCK - 1) & -MIN_BLOCK
        small.samples, small.stride = memory + SMALL_MARGIN * (stride + 1), stride
        _halve(small, large)
        memory += (small.height + 2 * SMALL_MARGIN) * stride


class Pyramid:
    """Owns the memory behind `native`. The picture's edges must be extended."""

    def __init__(self, picture: Picture) -> None:
        format, full = picture.format, picture.native.planes[0]
        count = max((min(format.width, format.height) // SMALLEST_SIDE).bit_length(), 1)
        self.picture, self.native = picture, Levels(count=count, bit_depth=format.bit_depth)
        rim = 2 * SMALL_MARGIN + MIN_BLOCK
        self._memory = item_rows(full.height + count * rim, full.width // 2 + rim)
        self.update()

    def update(self) -> None:
        """After a change to the picture."""
        _fill(self.native, self.picture.native.planes[0], self._memory, self._memory.shape[1])


def luma_pyramid(format: VideoFormat, frame: Frame) -> Pyramid:
    gray = VideoFormat(format.width, format.height, "400", format.bit_depth)
    return Pyramid(Picture.from_frame(gray, frame[:1]))


class RecentPyramids:
    """Keeps the latest, since a frame is matched against several others. They must not be changed."""

    def __init__(self, make: Callable[[Frame], Pyramid], size: int) -> None:
        self._make, self._size = make, size
        self._recent: dict[int, Pyramid] = {}
        self._lock = threading.Lock()

    def get(self, index: int, frame: Frame) -> Pyramid:
        pyramid = self._recent.get(index) or self._make(frame)
        with self._lock:
            self._recent.pop(index, None)
            self._recent[index] = pyramid
            if len(self._recent) > self._size:
                del self._recent[next(iter(self._recent))]
        return pyramid
