"""16-bit lanes, pairs and the reductions, against numpy."""

import numpy as np
import pytest

from lievc.jit import (
    I16,
    I32,
    U8,
    Ptr,
    Shorts,
    any_set,
    dot_pairs,
    fold_products,
    greatest,
    inline,
    kernel,
    lane,
    least,
    load,
    load_pairs,
    load_shorts,
    maximum,
    minimum,
    narrow,
    pairs_of,
    pick,
    prefetch,
    saturated_difference,
    saturated_sum,
    select,
    small_total,
    splat_pair,
    splat_shorts,
    store,
    swap_lanes,
    total,
    widen,
    zip_lanes,
)

ROW = 16


@inline
def clipped(values: Shorts, limit: int) -> Shorts:
    return maximum(minimum(values, limit), -limit)


@kernel(lanes="width")
def every_primitive(out: Ptr[I32], items: Ptr[I16], small: Ptr[U8], width: int) -> None:
    prefetch(items + (1 << 30))
    a, b = load_shorts(items), load_shorts(items + ROW)
    low, high = zip_lanes(a, b)
    store(out, a * b - (a >> 3) + splat_shorts(5))
    store(out + ROW, select(a < b, clipped(a, 900), swap_lanes(b, 1)))
    store(out + 2 * ROW, saturated_sum(a, b))
    store(out + 3 * ROW, saturated_difference(7, b))
    store(out + 4 * ROW, narrow(widen(a) * 3))
    store(out + 5 * ROW, low)
    store(out + 6 * ROW, high)
    store(out + 7 * ROW, dot_pairs(pairs_of(a, b), splat_pair(items + 1)))
    store(out + 8 * ROW, dot_pairs(load_pairs(items), pairs_of(b, -3)))
    store(out + 9 * ROW, fold_products(a, b))
    store(out + 10 * ROW, pick(widen(a), load(items + ROW)) - widen(pick(b, load(small))))
    store(out + 11 * ROW, load_shorts(small))
    last = out + 12 * ROW
    last[0], last[1], last[2], last[3] = total(a), small_total(widen(b)), least(a), greatest(widen(a))
    last[4], last[5], last[6] = lane(a, width + 3), any_set(a > least(a)), any_set(widen(a) < least(a))


@pytest.mark.parametrize("width", [4, 8, 16])
def test_against_numpy(width):
    random = np.random.default_rng(width)
    items = random.integers(-32768, 32768, 2 * ROW, np.int16)
    items[ROW : ROW + 2] = items[:2] = 32767, -32768
    small = random.integers(0, 256, width, np.uint8)
    out = np.zeros((13, ROW), np.int32)
    every_primitive(out, items, small, width)
    wide, short_range = items.astype(np.int64), (-32768, 32767)
    a, b = wide[:width], wide[ROW : ROW + width]
    zipped = np.stack([a, b], 1).reshape(-1, 2, min(width, 8))
    expected = [
        (a * b - (a >> 3) + 5).astype(np.int16),
        np.where(a < b, a.clip(-900, 900), b[np.arange(width) ^ 1]),
        (a + b).clip(*short_range),
        (7 - b).clip(*short_range),
        (3 * a).clip(*short_range),
        zipped[:, 0].ravel(),
        zipped[:, 1].ravel(),
        a * wide[1] + b * wide[2],
        wide[: 2 * width : 2] * b - 3 * wide[1 : 2 * width : 2],
        np.pad((a * b).reshape(-1, 2).sum(1), (0, width // 2)),
        a[b % width] - b[small % width],
        small,
    ]
    np.testing.assert_array_equal(out[:12, :width], expected)
    assert not out[:12, width:].any()
    assert out[12, :7].tolist() == [a.sum(), b.sum(), a.min(), a.max(), a[3], 1, 0]
