"""Products of integer matrices in block-sized buffers. They are much faster where 16 bits suffice."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.codec.lanes import low_halves
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Vector,
    any_set,
    dot_pairs,
    inline,
    kernel,
    lane_index,
    load,
    local_array,
    narrow,
    splat,
    splat_pair,
    store,
)

ROWS_AT_ONCE = 4
LEAST_PACKED = 32
"""Items of the right-hand matrix. Fewer do not repay the packing."""
PAIRED_AREA = AREA // 2


@inline
def _store_rows(out: Ptr[I32], a: Vector, b: Vector, c: Vector, d: Vector, shift: int) -> None:
    store(out, a >> shift)
    store(out + STRIDE, b >> shift)
    store(out + 2 * STRIDE, c >> shift)
    store(out + 3 * STRIDE, d >> shift)


@inline
def _pack(
    weights: Ptr[I16], pairs: Ptr[I32], left: Ptr[I32], right: Ptr[I32], rows: int, inner: int, columns: int
) -> bool:
    """Copy `left` as it lies, and `right` with each two rows in pairs. Says whether all fit in 16 bits."""
    excess = splat(0)
    for k in range(0, inner, LANES):
        seen = splat(0)
        for at in range(k, rows * STRIDE, STRIDE):
            values = load(left + at)
            store(weights + at, narrow(values))
            seen |= values + 0x8000
        excess |= seen & (lane_index() < inner - k)
    for x in range(0, columns, LANES):
        for k in range(inner // 2):
            upper, lower = load(right + 2 * k * STRIDE + x), load(right + (2 * k + 1) * STRIDE + x)
            store(pairs + k * STRIDE + x, low_halves(upper, lower))
            excess |= (upper + 0x8000) | (lower + 0x8000)
    return not any_set(excess & -0x10000)


@kernel(lanes="columns")
def multiply(
    out: Ptr[I32], left: Ptr[I32], right: Ptr[I32], rows: int, inner: int, columns: int, shift: int
) -> None:
    """out = left @ right / 2 ** shift, rounded. `rows` is a multiple of ROWS_AT_ONCE, and `inner` is even."""
    weights, pairs, half = local_array(I16, AREA), local_array(I32, PAIRED_AREA), splat(1 << (shift - 1))
    packed = inner * columns >= LEAST_PACKED and _pack(weights, pairs, left, right, rows, inner, columns)
    for top in range(0, rows * STRIDE, ROWS_AT_ONCE * STRIDE):
        for x in range(0, columns, LANES):
            a = b = c = d = half
            if packed:
                for k in range(inner // 2):
                    row, two = load(pairs + k * STRIDE + x), weights + top + 2 * k
                    a += dot_pairs(row, splat_pair(two))
                    b += dot_pairs(row, splat_pair(two + STRIDE))
                    c += dot_pairs(row, splat_pair(two + 2 * STRIDE))
                    d += dot_pairs(row, splat_pair(two + 3 * STRIDE))
            else:
                for k in range(inner):
                    row, one = load(right + k * STRIDE + x), left + top + k
                    a, b = a + row * one[0], b + row * one[STRIDE]
                    c, d = c + row * one[2 * STRIDE], d + row * one[3 * STRIDE]
            _store_rows(out + top + x, a, b, c, d, shift)
