"""The primitives that move between 16-bit and 32-bit lanes, as LLVM IR."""

from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lievc.jit import primitives
from lievc.jit.lower_vectors import (
    INT16,
    INT32,
    INT64,
    VectorType,
    call_llvm,
    join,
    load_at,
    lowered,
    multiply_pairs,
    operand,
    spread,
    store_at,
)

ZIP_GROUP = 8
"""Processors interleave fastest within 128 bits."""


@cache
def intrinsics(lanes: int) -> dict[Any, Any]:
    """The implementation of each primitive, for one vector length. Pairs assume a little-endian processor."""
    vector, shorts = VectorType(lanes), VectorType(lanes, 16)
    doubled = ir.VectorType(INT16, 2 * lanes)

    def in_turn(first: int, count: int) -> list[int]:
        return [lane + offset for lane in range(first, first + count) for offset in (0, lanes)]

    @intrinsic
    def load_shorts(_: Any, items: Any) -> Any:
        def build(builder: Any, address: Any) -> Any:
            if items.item == "int16":
                return load_at(builder, address, shorts.held)
            extend = builder.zext if items.item == "uint8" else builder.sext
            return extend(load_at(builder, address, ir.VectorType(ir.IntType(8), lanes)), shorts.held)

        return lowered(shorts(items), build) if items.item in ("int16", "int8", "uint8") else None

    @intrinsic
    def splat_shorts(_: Any, value: Any) -> Any:
        return lowered(shorts(types.int64), lambda builder, scalar: spread(builder, scalar, shorts))

    @intrinsic
    def widen(_: Any, values: Any) -> Any:
        return lowered(vector(shorts), lambda builder, short: builder.sext(short, vector.held))

    @intrinsic
    def narrow(_: Any, values: Any) -> Any:
        def build(builder: Any, wide: Any) -> Any:
            for name, bound in (("smin", 0x7FFF), ("smax", -0x8000)):
                wide = call_llvm(builder, name, wide.type, wide, spread(builder, INT64(bound), vector))
            return builder.trunc(wide, shorts.held)

        return lowered(shorts(vector), build)

    def saturating(name: str) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            return call_llvm(builder, name, shorts.held, *(spread(builder, each, shorts) for each in (a, b)))

        return intrinsic(lambda _, a, b: lowered(shorts(operand(a, shorts), operand(b, shorts)), build))

    @intrinsic
    def zip_lanes(_: Any, first: Any, second: Any) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            half = min(lanes, ZIP_GROUP) // 2
            orders = [
                [lane for group in range(start, lanes, 2 * half) for lane in in_turn(group, half)]
                for start in (0, half)
            ]
            return cgutils.pack_array(builder, [join(builder, a, b, order) for order in orders])

        return lowered(types.UniTuple(shorts, 2)(shorts, shorts), build)

    @intrinsic
    def pairs_of(_: Any, first: Any, second: Any) -> Any:
        def build(builder: Any, *halves: Any) -> Any:
            a, b = (spread(builder, half, shorts) for half in halves)
            return builder.bitcast(join(builder, a, b, in_turn(0, lanes)), vector.held)

        return lowered(vector(operand(first, shorts), operand(second, shorts)), build)

    @intrinsic
    def load_pairs(_: Any, items: Any) -> Any:
        return lowered(vector(items), lambda builder, address: load_at(builder, address, vector.held))

    @intrinsic
    def splat_pair(_: Any, items: Any) -> Any:
        return lowered(vector(items), lambda b, address: spread(b, load_at(b, address, INT32), vector))

    @intrinsic
    def dot_pairs(_: Any, first: Any, second: Any) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            return multiply_pairs(builder, builder.bitcast(a, doubled), builder.bitcast(b, doubled))

        return lowered(vector(vector, vector), build)

    @intrinsic
    def fold_products(_: Any, first: Any, second: Any) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            sums = multiply_pairs(builder, a, spread(builder, b, shorts))
            return join(builder, sums, ir.Constant(sums.type, None), range(lanes))

        return lowered(vector(shorts, operand(second, shorts)), build)

    @intrinsic
    def store_pairs(_: Any, items: Any, even: Any, odd: Any) -> Any:
        def build(builder: Any, address: Any, low: Any, high: Any) -> None:
            halves = low, builder.shl(high, spread(builder, INT64(16), vector))
            first, second = (builder.bitcast(half, doubled) for half in halves)
            order = [item + item % 2 * 2 * lanes for item in range(2 * lanes)]
            store_at(builder, address, join(builder, first, second, order))

        return lowered(types.none(items, vector, vector), build)

    @intrinsic
    def pair_products(_: Any, items: Any, weights: Any) -> Any:
        def build(builder: Any, address: Any, pair: Any) -> Any:
            repeated = builder.bitcast(spread(builder, load_at(builder, pair, INT32), vector), doubled)
            return multiply_pairs(builder, load_at(builder, address, doubled), repeated)

        return lowered(vector(items, weights), build)

    return {
        primitives.load_shorts: load_shorts,
        primitives.splat_shorts: splat_shorts,
        primitives.widen: widen,
        primitives.narrow: narrow,
        primitives.saturated_sum: saturating("sadd.sat"),
        primitives.saturated_difference: saturating("ssub.sat"),
        primitives.zip_lanes: zip_lanes,
        primitives.pairs_of: pairs_of,
        primitives.load_pairs: load_pairs,
        primitives.splat_pair: splat_pair,
        primitives.dot_pairs: dot_pairs,
        primitives.fold_products: fold_products,
        primitives.store_pairs: store_pairs,
        primitives.pair_products: pair_products,
    }
