"""Vector primitives as LLVM IR that any processor can run, so that x86 and ARM both get SIMD."""

import operator
import platform
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from lievc.jit import primitives
from lievc.jit.cache import processor
from lievc.jit.lower_bounds import access, bare, moved

INT16, INT32, INT64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(INT32, vector.lanes))


def _constant(values: Any) -> Any:
    return ir.Constant(ir.VectorType(INT32, len(values)), [INT32(value) for value in values])


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    return builder.shuffle_vector(vector, vector, _constant(order))


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    """A vector as it is, or an integer in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_constant([0] * lanes), builder.trunc(value, INT32), INT32(0))
    return _shuffle(builder, first, [0] * lanes)


def _operand(given: Any) -> Any:
    return given if isinstance(given, VectorType) else types.int64


def _place(builder: Any, pointer: Any, held: Any) -> Any:
    """The address of an integer or a vector of the type `held`."""
    bits = held.count * held.element.width if isinstance(held, ir.VectorType) else held.width
    return builder.bitcast(access(builder, pointer, bits // 8), held.as_pointer())


def _load(builder: Any, pointer: Any, loaded: Any) -> Any:
    return builder.load(_place(builder, pointer, loaded), align=1)


def _multiply_pairs(builder: Any, a: Any, b: Any) -> Any:
    """x86 has one instruction for this, which LLVM fails to pick once a loop has hoisted one operand."""
    count, (_, features) = a.type.count, processor()
    if platform.machine().lower() not in ("x86_64", "amd64"):
        products = builder.mul(*(builder.sext(each, ir.VectorType(INT32, count)) for each in (a, b)))
        return builder.add(*(_shuffle(builder, products, range(odd, count, 2)) for odd in (0, 1)))
    if count > (32 if "+avx512bw" in features else 16 if "+avx2" in features else 8):
        halves = (range(count // 2), range(count // 2, count))
        low, high = (
            _multiply_pairs(builder, _shuffle(builder, a, h), _shuffle(builder, b, h)) for h in halves
        )
        return builder.shuffle_vector(low, high, _constant(range(count // 2)))
    name = {8: "sse2.pmadd.wd", 16: "avx2.pmadd.wd", 32: "avx512.pmaddw.d.512"}[count]
    kind = ir.FunctionType(ir.VectorType(INT32, count // 2), [a.type, a.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}"), [a, b])


def _register_operator(operations: tuple[Any, ...], build: Any, arity: int) -> None:
    def implementation(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return build(builder, *(_spread(builder, value, sig.return_type.lanes) for value in values))

    for operation in operations:

        class Template(AbstractTemplate):
            def generic(self, arguments: Any, _: Any) -> Any:
                vectors = [given for given in arguments if isinstance(given, VectorType)]
                if vectors and all(isinstance(given, VectorType | types.Integer) for given in arguments):
                    return signature(vectors[0], *map(_operand, arguments))
                return None

        infer_global(operation)(Template)
        lower_builtin(operation, *[VectorType] * arity)(implementation)
        if arity == 2:
            lower_builtin(operation, VectorType, types.Integer)(implementation)
            lower_builtin(operation, types.Integer, VectorType)(implementation)


def _comparison(symbol: str) -> Any:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(symbol, a, b), a.type)


def _negate(builder: Any, a: Any) -> Any:
    return builder.sub(_constant([0] * a.type.count), a)


def _absolute(builder: Any, a: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, _constant([0] * a.type.count)), _negate(builder, a), a)


_ARITHMETIC = {
    "add": "add", "sub": "sub", "mul": "mul", "rshift": "ashr", "lshift": "shl", "and": "and_", "or": "or_",
    "xor": "xor",
}  # fmt: skip
for _name, _instruction in _ARITHMETIC.items():
    _forms = (getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__"))
    _register_operator(_forms, getattr(ir.IRBuilder, _instruction), 2)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _register_operator((getattr(operator, _name),), _comparison(_symbol), 2)
_register_operator((operator.neg,), _negate, 1)
_register_operator((abs,), _absolute, 1)


@cache
def intrinsics(lanes: int) -> dict[Any, Any]:
    """The implementation of each vector primitive, for one vector length."""
    vector = VectorType(lanes)

    def of(bits: int) -> Any:
        return ir.VectorType(ir.IntType(bits), lanes)

    def narrow_type(items: Any) -> Any:
        return of(8 * np.dtype(items.item).itemsize)

    def widen(builder: Any, narrow: Any, items: Any) -> Any:
        return (builder.zext if items.item.startswith("u") else builder.sext)(narrow, of(32))

    def lowered(sig: Any, build: Any) -> Any:
        return sig, lambda _, builder, __, values: build(builder, *values)

    @intrinsic
    def load(_: Any, items: Any) -> Any:
        return lowered(
            vector(items), lambda b, address: widen(b, _load(b, address, narrow_type(items)), items)
        )

    @intrinsic
    def store(_: Any, items: Any, values: Any) -> Any:
        def build(builder: Any, address: Any, wide: Any) -> None:
            narrow = builder.trunc(wide, narrow_type(items))
            builder.store(narrow, _place(builder, address, narrow.type), align=1)

        return lowered(types.none(items, vector), build)

    @intrinsic
    def store_pairs(_: Any, items: Any, even: Any, odd: Any) -> Any:
        def build(builder: Any, address: Any, *halves: Any) -> None:
            first, second = (builder.bitcast(half, ir.VectorType(INT16, 2 * lanes)) for half in halves)
            low_halves = [
                2 * lane + offset for lane in range(lanes) for offset in (0, 2 * lanes)
            ]  # little-endian
            mixed = builder.shuffle_vector(first, second, _constant(low_halves))
            builder.store(mixed, _place(builder, address, mixed.type), align=1)

        return lowered(types.none(items, vector, vector), build)

    @intrinsic
    def gather(_: Any, items: Any, indices: Any) -> Any:
        def build(builder: Any, address: Any, offsets: Any) -> Any:
            narrow = narrow_type(items)
            base = builder.bitcast(bare(builder, address), narrow.element.as_pointer())
            result = ir.Constant(narrow, None)
            for lane in map(INT32, range(lanes)):
                pointer = moved(builder, address, builder.gep(base, [builder.extract_element(offsets, lane)]))
                item = builder.load(_place(builder, pointer, narrow.element))
                result = builder.insert_element(result, item, lane)
            return widen(builder, result, items)

        return lowered(vector(items, vector), build)

    @intrinsic
    def pair_products(_: Any, items: Any, weights: Any) -> Any:
        def build(builder: Any, address: Any, pair: Any) -> Any:
            short = ir.VectorType(INT16, 2 * lanes)
            repeated = builder.bitcast(_spread(builder, _load(builder, pair, INT32), lanes), short)
            return _multiply_pairs(builder, _load(builder, address, short), repeated)

        return lowered(vector(items, weights), build)

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        return lowered(vector(types.int64), lambda builder, scalar: _spread(builder, scalar, lanes))

    @intrinsic
    def lane_index(_: Any) -> Any:
        return lowered(vector(), lambda _: _constant(range(lanes)))

    @intrinsic
    def total(_: Any, values: Any) -> Any:
        def build(builder: Any, summed: Any) -> Any:
            name = f"llvm.vector.reduce.add.v{lanes}i64"
            reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(INT64, [of(64)]), name)
            return builder.call(reduce, [builder.sext(summed, of(64))])

        return lowered(types.int64(vector), build)

    def extreme(symbol: str) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            b = _spread(builder, b, lanes)
            return builder.select(builder.icmp_signed(symbol, a, b), a, b)

        return intrinsic(lambda _, a, b: lowered(vector(vector, _operand(b)), build))

    @intrinsic
    def select(_: Any, mask: Any, if_set: Any, if_zero: Any) -> Any:
        def build(builder: Any, chosen: Any, *choices: Any) -> Any:
            is_set = builder.icmp_signed("!=", chosen, _constant([0] * lanes))
            return builder.select(is_set, *(_spread(builder, choice, lanes) for choice in choices))

        return lowered(vector(vector, _operand(if_set), _operand(if_zero)), build)

    @intrinsic(prefer_literal=True)
    def swap_lanes(_: Any, values: Any, distance: Any) -> Any:
        if not isinstance(distance, types.IntegerLiteral):
            return None
        order = [(lane ^ distance.literal_value) % lanes for lane in range(lanes)]
        return lowered(
            vector(vector, distance), lambda builder, swapped, _: _shuffle(builder, swapped, order)
        )

    return {
        primitives.load: load,
        primitives.store: store,
        primitives.store_pairs: store_pairs,
        primitives.gather: gather,
        primitives.pair_products: pair_products,
        primitives.splat: splat,
        primitives.lane_index: lane_index,
        primitives.total: total,
        primitives.minimum: extreme("<"),
        primitives.maximum: extreme(">"),
        primitives.select: select,
        primitives.swap_lanes: swap_lanes,
    }
