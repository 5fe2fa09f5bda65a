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
from lievc.jit.engine import processor
from lievc.jit.lower_bounds import access, bare, moved

INT16, INT32, INT64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, lanes: int, bits: int = 32) -> None:
        self.lanes, self.bits = lanes, bits
        super().__init__(f"{'Vector' if bits == 32 else 'Shorts'}{lanes}")

    @property
    def held(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.bits), self.lanes)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.held)


def _constant(values: Any) -> Any:
    return ir.Constant(ir.VectorType(INT32, len(values)), [INT32(value) for value in values])


def _zeros(like: Any) -> Any:
    return ir.Constant(like.type, None)


def join(builder: Any, a: Any, b: Any, order: Any) -> Any:
    """Lanes of two vectors, where those of `b` are numbered after those of `a`."""
    return builder.shuffle_vector(a, b, _constant(order))


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    return join(builder, vector, vector, order)


def spread(builder: Any, value: Any, vector: VectorType) -> Any:
    """A vector as it is, or an integer in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    item = builder.trunc(value, vector.held.element)
    return _shuffle(
        builder, builder.insert_element(ir.Constant(vector.held, None), item, INT32(0)), [0] * vector.lanes
    )


def operand(given: Any, vector: VectorType) -> Any:
    return vector if isinstance(given, VectorType) else types.int64


def lowered(sig: Any, build: Any) -> Any:
    return sig, lambda _, builder, __, values: build(builder, *values)


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """One of LLVM's portable intrinsics, for the type of the first argument."""
    first, kind = arguments[0].type, ir.FunctionType(result, [each.type for each in arguments])
    name = f"llvm.{name}.v{first.count}i{first.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _place(builder: Any, pointer: Any, held: Any) -> Any:
    """The address of an integer or a vector of the type `held`."""
    bits = held.count * held.element.width if isinstance(held, ir.VectorType) else held.width
    return builder.bitcast(access(builder, pointer, bits // 8), held.as_pointer())


def load_at(builder: Any, pointer: Any, loaded: Any) -> Any:
    return builder.load(_place(builder, pointer, loaded), align=1)


def store_at(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, _place(builder, pointer, value.type), align=1)


def _call_x86(builder: Any, name: str, result: Any, a: Any, b: Any) -> Any:
    kind = ir.FunctionType(result, [a.type, b.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}"), [a, b])


def multiply_pairs(builder: Any, a: Any, b: Any) -> Any:
    """x86 has one instruction for this, which LLVM fails to pick once a loop has hoisted one operand."""
    count, (_, features) = a.type.count, processor()
    if platform.machine().lower() not in ("x86_64", "amd64"):
        products = builder.mul(*(builder.sext(each, ir.VectorType(INT32, count)) for each in (a, b)))
        return builder.add(*(_shuffle(builder, products, range(odd, count, 2)) for odd in (0, 1)))
    if count < 8:
        padded = (join(builder, each, _zeros(each), range(2 * count)) for each in (a, b))
        return _shuffle(builder, multiply_pairs(builder, *padded), range(count // 2))
    if count > (32 if "+avx512bw" in features else 16 if "+avx2" in features else 8):
        halves = (range(count // 2), range(count // 2, count))
        low, high = (
            multiply_pairs(builder, _shuffle(builder, a, h), _shuffle(builder, b, h)) for h in halves
        )
        return join(builder, low, high, range(count // 2))
    name = {8: "sse2.pmadd.wd", 16: "avx2.pmadd.wd", 32: "avx512.pmaddw.d.512"}[count]
    return _call_x86(builder, name, ir.VectorType(INT32, count // 2), a, b)


def _pick(builder: Any, table: Any, indices: Any) -> Any:
    count = table.type.count
    if table.type == ir.VectorType(INT32, 8) and "+avx2" in processor()[1]:
        return _call_x86(builder, "avx2.permd", table.type, table, indices)
    result = _zeros(table)
    for lane in map(INT32, range(count)):
        index = builder.and_(builder.extract_element(indices, lane), INT32(count - 1))
        result = builder.insert_element(result, builder.extract_element(table, index), lane)
    return result


def _register_operator(operations: tuple[Any, ...], build: Any, arity: int) -> None:
    def implementation(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return build(builder, *(spread(builder, value, sig.return_type) for value in values))

    for operation in operations:

        class Template(AbstractTemplate):
            def generic(self, arguments: Any, _: Any) -> Any:
                vectors = [given for given in arguments if isinstance(given, VectorType)]
                if len(set(vectors)) == 1 and all(
                    isinstance(given, VectorType | types.Integer) for given in arguments
                ):
                    return signature(vectors[0], *(operand(given, vectors[0]) for given in arguments))
                return None

        infer_global(operation)(Template)
        lower_builtin(operation, *[VectorType] * arity)(implementation)
        if arity == 2:
            lower_builtin(operation, VectorType, types.Integer)(implementation)
            lower_builtin(operation, types.Integer, VectorType)(implementation)


def _comparison(symbol: str) -> Any:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(symbol, a, b), a.type)


def _negate(builder: Any, a: Any) -> Any:
    return builder.sub(_zeros(a), a)


def _absolute(builder: Any, a: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, _zeros(a)), _negate(builder, a), a)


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

    @intrinsic
    def load(_: Any, items: Any) -> Any:
        return lowered(
            vector(items), lambda b, address: widen(b, load_at(b, address, narrow_type(items)), items)
        )

    @intrinsic
    def store(_: Any, items: Any, values: Any) -> Any:
        def build(builder: Any, address: Any, given: Any) -> None:
            held = narrow_type(items)
            resize = builder.sext if held.element.width > values.bits else builder.trunc
            store_at(builder, address, given if held == given.type else resize(given, held))

        return lowered(types.none(items, values), build) if isinstance(values, VectorType) else None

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
    def splat(_: Any, value: Any) -> Any:
        return lowered(vector(types.int64), lambda builder, scalar: spread(builder, scalar, vector))

    @intrinsic
    def lane_index(_: Any) -> Any:
        return lowered(vector(), lambda _: _constant(range(lanes)))

    def reduction(name: str, bits: int = 0) -> Any:
        """Of all lanes, in so many bits or in their own."""

        def build(builder: Any, values: Any) -> Any:
            if bits > values.type.element.width:
                values = builder.sext(values, of(bits))
            result = call_llvm(builder, f"vector.reduce.{name}", values.type.element, values)
            return result if bits == 64 else builder.sext(result, INT64)

        return intrinsic(lambda _, values: lowered(types.int64(values), build))

    @intrinsic
    def any_set(_: Any, mask: Any) -> Any:
        def build(builder: Any, values: Any) -> Any:
            is_set = builder.icmp_signed("!=", values, _zeros(values))
            return call_llvm(builder, "vector.reduce.or", ir.IntType(1), is_set)

        return lowered(types.boolean(mask), build)

    @intrinsic
    def lane(_: Any, values: Any, index: Any) -> Any:
        def build(builder: Any, given: Any, place: Any) -> Any:
            return builder.sext(builder.extract_element(given, builder.and_(place, INT64(lanes - 1))), INT64)

        return lowered(types.int64(values, types.int64), build)

    def extreme(name: str) -> Any:
        def typed(_: Any, a: Any, b: Any) -> Any:
            return lowered(
                a(a, operand(b, a)),
                lambda builder, x, y: call_llvm(builder, name, x.type, x, spread(builder, y, a)),
            )

        return intrinsic(typed)

    @intrinsic
    def select(_: Any, mask: Any, if_set: Any, if_zero: Any) -> Any:
        def build(builder: Any, chosen: Any, *choices: Any) -> Any:
            is_set = builder.icmp_signed("!=", chosen, _zeros(chosen))
            return builder.select(is_set, *(spread(builder, choice, mask) for choice in choices))

        return lowered(mask(mask, operand(if_set, mask), operand(if_zero, mask)), build)

    @intrinsic(prefer_literal=True)
    def swap_lanes(_: Any, values: Any, distance: Any) -> Any:
        if not isinstance(distance, types.IntegerLiteral):
            return None
        order = [(lane ^ distance.literal_value) % lanes for lane in range(lanes)]
        return lowered(
            values(values, distance), lambda builder, swapped, _: _shuffle(builder, swapped, order)
        )

    @intrinsic
    def pick(_: Any, table: Any, indices: Any) -> Any:
        return lowered(table(table, vector), _pick)

    @intrinsic
    def prefetch(_: Any, items: Any) -> Any:
        def build(builder: Any, pointer: Any) -> None:
            for_reading, into_every_cache, as_data = INT32(0), INT32(3), INT32(1)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(hint, [bare(builder, pointer), for_reading, into_every_cache, as_data])

        return lowered(types.none(items), build)

    return {
        primitives.load: load,
        primitives.store: store,
        primitives.gather: gather,
        primitives.prefetch: prefetch,
        primitives.splat: splat,
        primitives.lane_index: lane_index,
        primitives.lane: lane,
        primitives.total: reduction("add", 64),
        primitives.small_total: reduction("add", 32),
        primitives.least: reduction("smin"),
        primitives.greatest: reduction("smax"),
        primitives.any_set: any_set,
        primitives.minimum: extreme("smin"),
        primitives.maximum: extreme("smax"),
        primitives.select: select,
        primitives.swap_lanes: swap_lanes,
        primitives.pick: pick,
    }
