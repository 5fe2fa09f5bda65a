"""Pictures as kernels see them: 16-bit planes with a margin that repeats their edges."""

from functools import lru_cache

import numpy as np

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, STRIDE, SUPERBLOCK
from lievc.codec.buffers import item_rows
from lievc.codec.lanes import clamp_shorts
from lievc.formats import Frame, VideoFormat
from lievc.jit import (
    I16,
    LANES,
    U8,
    Array,
    Ptr,
    Struct,
    array,
    copy_items,
    inline,
    kernel,
    load_shorts,
    prefetch,
    splat_shorts,
    store,
)

MARGIN = 96
"""Room for a whole block outside the picture, its filter taps, and a vector that reads past them."""
ROW_ALIGNMENT = 32


class Plane(Struct):
    samples: Ptr[I16]
    """The top left sample of the picture proper."""
    stride: int
    width: int
    height: int
    shift_x: int
    shift_y: int


class Planes(Struct):
    planes: Array[Plane] = array(3)
    count: int
    bit_depth: int


def coded_size(format: VideoFormat) -> tuple[int, int]:
    """Width and height, rounded up to whole blocks."""
    return format.width + -format.width % MIN_BLOCK, format.height + -format.height % MIN_BLOCK


@lru_cache
def _layout(format: VideoFormat) -> Planes:
    """All but the samples. Never change the result."""
    layout = Planes(count=len(format.plane_shapes), bit_depth=format.bit_depth)
    for index, plane in enumerate(layout.planes[: layout.count]):
        plane.shift_x, plane.shift_y = format.chroma_shifts if index else (0, 0)
        width, height = coded_size(format)
        plane.width, plane.height = width >> plane.shift_x, height >> plane.shift_y
        plane.stride = plane.width + -plane.width % ROW_ALIGNMENT + 2 * MARGIN
    return layout


class Picture:
    """Owns the memory behind `native`. `arrays` are views of its planes at the coded size."""

    def __init__(self, format: VideoFormat) -> None:
        self.format, self.native = format, Planes.from_buffer_copy(_layout(format))
        self.arrays = []
        for plane in self.native.planes[: self.native.count]:
            whole = item_rows(plane.height + 2 * MARGIN, plane.stride)
            plane.samples = inside = whole[MARGIN:-MARGIN, MARGIN : MARGIN + plane.width]
            self.arrays.append(inside)

    @classmethod
    def from_frame(cls, format: VideoFormat, frame: Frame, extra_bits: int = 0) -> "Picture":
        """`format` is that many bits deeper than the frame."""
        picture = cls(format)
        for coded, given in zip(picture.arrays, frame, strict=True):
            height, width = given.shape
            if (
                given.dtype == np.uint8
                and given.flags.c_contiguous
                and coded[:height, :width].shape == given.shape
            ):
                _widen(coded, coded.strides[0] // coded.itemsize, given, width, height, extra_bits)
            else:
                np.left_shift(given, extra_bits, out=coded[:height, :width], dtype=np.int16)
            coded[:height, width:] = coded[:height, width - 1 : width]
            coded[height:] = coded[height - 1]
        extend_edges(picture.native)
        return picture

    def swap_plane(self, index: int, other: "Picture") -> None:
        """Exchange the memory of one plane with a picture of the same format."""
        self.arrays[index], other.arrays[index] = other.arrays[index], self.arrays[index]
        for picture in (self, other):
            picture.native.planes[index].samples = picture.arrays[index]

    def to_frame(self, extra_bits: int = 0) -> Frame:
        """Rounded to a depth that is so many bits less than the picture's."""
        shapes = self.format.plane_shapes
        if self.format.bit_depth - extra_bits > 8:
            return tuple(
                array[:rows, :columns].astype(np.uint16)
                for array, (rows, columns) in zip(self.arrays, shapes, strict=True)
            )
        frame = tuple(item_rows(*shape, np.uint8) for shape in shapes)
        for out, plane in zip(frame, self.native.planes, strict=False):
            _narrow(out, plane, out.shape[1], out.shape[0], extra_bits)
        return frame


@inline
def sample_at(plane: Plane, x: int, y: int) -> Ptr[I16]:
    return plane.samples + y * plane.stride + x


@inline
def under_luma(plane: Plane, x: int, y: int) -> Ptr[I16]:
    """The plane's sample at a luma position."""
    return sample_at(plane, x >> plane.shift_x, y >> plane.shift_y)


@inline
def fetch_ahead(samples: Ptr[I16]) -> None:
    """Ask for what the next superblock will use: a processor does not foresee reads down a picture."""
    prefetch(samples + SUPERBLOCK + SUPERBLOCK // 4)


@inline
def rounded_quotient(value: int, divisor: int) -> int:
    """Rounded to nearest, with halves away from zero."""
    size = (2 * abs(value) + abs(divisor)) // (2 * abs(divisor))
    return size if (value < 0) == (divisor < 0) else -size


@inline
def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


@inline
def rounded(value: int, shift: int) -> int:
    return (value + (1 << shift >> 1)) >> shift


@kernel
def extend_plane(plane: Plane, margin: int) -> None:
    """Fill so much of its margin: a multiple of LANES."""
    width = plane.width
    for y in range(plane.height):
        row = sample_at(plane, 0, y)
        left, right = splat_shorts(row[0]), splat_shorts(row[width - 1])
        for x in range(0, margin, LANES):
            store(row - margin + x, left)
            store(row + width + x, right)
    top, bottom = sample_at(plane, -margin, 0), sample_at(plane, -margin, plane.height - 1)
    for y in range(1, margin + 1):
        copy_items(top - y * plane.stride, top, width + 2 * margin)
        copy_items(bottom + y * plane.stride, bottom, width + 2 * margin)


@kernel
def extend_edges(picture: Planes) -> None:
    for index in range(picture.count):
        extend_plane(picture.planes[index], MARGIN)


@kernel
def _widen(out: Ptr[I16], stride: int, samples: Ptr[U8], width: int, height: int, extra_bits: int) -> None:
    for y in range(height):
        for x in range(0, width - LANES + 1, LANES):
            store(out + y * stride + x, load_shorts(samples + y * width + x) << extra_bits)
        for x in range(width - width % LANES, width):
            out[y * stride + x] = samples[y * width + x] << extra_bits


@kernel
def _narrow(out: Ptr[U8], plane: Plane, width: int, height: int, extra_bits: int) -> None:
    half, samples, stride = 1 << extra_bits >> 1, plane.samples, plane.stride
    for y in range(height):
        for x in range(0, width - LANES + 1, LANES):
            store(
                out + y * width + x,
                clamp_shorts((load_shorts(samples + y * stride + x) + half) >> extra_bits, 0, 255),
            )
        for x in range(width - width % LANES, width):
            out[y * width + x] = min((samples[y * stride + x] + half) >> extra_bits, 255)


@kernel(lanes="width")
def copy_block(
    target: Ptr[I16], target_stride: int, source: Ptr[I16], source_stride: int, width: int, height: int
) -> None:
    for y in range(height):
        for x in range(0, width, LANES):
            store(target + y * target_stride + x, load_shorts(source + y * source_stride + x))


@kernel(lanes="width")
def put_block(plane: Plane, x: int, y: int, block: Ptr[I16], width: int, height: int) -> None:
    """From a block-sized buffer, to a luma position."""
    target, stride = under_luma(plane, x, y), plane.stride
    for row in range(height):
        for column in range(0, width, LANES):
            fetch_ahead(target + row * stride + column)
            store(target + row * stride + column, load_shorts(block + row * STRIDE + column))
