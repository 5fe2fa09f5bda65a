"""Teaches numba the pointers, structs and tables of `memory`, and the scalar primitives."""

import ctypes
import operator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_constant
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)
from numpy.typing import NDArray

from lievc.jit import primitives
from lievc.jit.lower_bounds import POINTER, access, access_items, access_struct, bare, bounded, moved
from lievc.jit.memory import Fixed, Function, Kind, Pointer, Reference, c_type

BYTE, INT64 = ir.IntType(8), ir.IntType(64)
ALIGNMENT = 64


class PointerType(types.Type):
    def __init__(self, item: Kind) -> None:
        self.item = item
        super().__init__(f"Ptr[{item!r}]")


class StructType(types.Type):
    def __init__(self, struct: Any) -> None:
        self.struct = struct
        super().__init__(repr(struct))


class KindType(types.Type):
    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        super().__init__(f"Kind[{kind!r}]")


@register_model(PointerType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: PointerType) -> None:
        super().__init__(manager, pointer, POINTER)


for _type in (StructType, KindType):
    register_model(_type)(models.OpaqueModel)


@dataclass(eq=False)
class Table:
    """A module-level numpy array, which becomes constant data of the kernel."""

    values: NDArray[Any]


@dataclass(eq=False)
class KindToken:
    """A type named as an argument, as in `local(Motion)`."""

    kind: Kind


@typeof_impl.register(Table)
def _type_of_table(table: Table, _: Any) -> PointerType:
    item: Kind = table.values.dtype.name
    for length in reversed(table.values.shape[1:]):
        item = Fixed(item, length)
    return PointerType(item)


@typeof_impl.register(KindToken)
def _type_of_token(token: KindToken, _: Any) -> KindType:
    return KindType(token.kind)


@lower_constant(PointerType)
def _constant_table(context: Any, builder: Any, _: Any, table: Table) -> Any:
    data = cgutils.global_constant(builder, "table", cgutils.make_bytearray(table.values.tobytes()))
    data.align, data.unnamed_addr = ALIGNMENT, True
    return bounded(builder, builder.bitcast(data, cgutils.voidptr_t), table.values.nbytes)


@lower_constant(KindType)
def _constant_token(context: Any, *_: Any) -> Any:
    return context.get_dummy_value()


def value_type(kind: Kind) -> Any:
    """The numba type of what a kernel gets by reading a place of this kind."""
    if isinstance(kind, str):
        return types.none if kind == "void" else types.float64 if kind.startswith("float") else types.int64
    if isinstance(kind, Pointer | Fixed):
        return PointerType(kind.item)
    if isinstance(kind, Function):
        return types.ExternalFunctionPointer(call_signature(kind), id)
    return StructType(kind.struct if isinstance(kind, Reference) else kind)


def call_signature(function: Function) -> Any:
    return signature(value_type(function.result), *map(value_type, function.arguments))


def _size(kind: Kind) -> int:
    return ctypes.sizeof(c_type(kind))


def _advance(builder: Any, pointer: Any, index: Any, item: Kind) -> Any:
    items = builder.bitcast(bare(builder, pointer), ir.ArrayType(BYTE, _size(item)).as_pointer())
    return moved(builder, pointer, builder.bitcast(builder.gep(items, [index]), cgutils.voidptr_t))


def _stored_type(kind: Kind) -> Any:
    return getattr(types, kind) if isinstance(kind, str) else value_type(kind)


def _read(context: Any, builder: Any, address: Any, kind: Kind) -> Any:
    if isinstance(kind, Fixed):
        return bounded(builder, address, _size(kind))
    if isinstance(kind, type):
        return address
    stored = _stored_type(kind)
    value = builder.load(builder.bitcast(address, context.get_value_type(stored).as_pointer()))
    return context.cast(builder, value, stored, value_type(kind))


def _write(context: Any, builder: Any, address: Any, kind: Kind, value: Any, given: Any) -> Any:
    if isinstance(kind, Fixed | type):
        source = (access if isinstance(kind, Fixed) else access_struct)(builder, value, _size(kind))
        cgutils.raw_memmove(builder, address, source, INT64(1), _size(kind))
    else:
        value = context.cast(builder, value, given, _stored_type(kind))
        builder.store(value, builder.bitcast(address, value.type.as_pointer()))
    return context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        return value_type(owner.struct.kinds[name]) if name in owner.struct.kinds else None


def _field(builder: Any, owner: StructType, address: Any, name: str) -> tuple[Any, Kind]:
    address = access_struct(builder, address, _size(owner.struct))
    return builder.gep(address, [INT64(getattr(owner.struct, name).offset)]), owner.struct.kinds[name]


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> Any:
    return _read(context, builder, *_field(builder, owner, address, name))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, sig: Any, values: Any, name: str) -> Any:
    return _write(context, builder, *_field(builder, sig.args[0], values[0], name), values[1], sig.args[1])


def _pointer_operation(operation: Any, result_and_rest: Any, lower: Any, *rest: Any) -> None:
    """Register `operation(pointer, integer, ...)`. `lower` uses the item; without it, the pointer moves."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            if isinstance(arguments[0], PointerType) and isinstance(
                arguments[1], types.Integer | types.Boolean
            ):
                result, *others = result_and_rest(arguments[0])
                return signature(result, arguments[0], types.int64, *others)
            return None

    def implementation(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        index = builder.neg(values[1]) if operation in (operator.sub, operator.isub) else values[1]
        item = sig.args[0].item
        pointer = _advance(builder, values[0], index, item)
        if lower is None:
            return pointer
        return lower(
            context, builder, access(builder, pointer, _size(item)), item, *values[2:], *sig.args[2:]
        )

    infer_global(operation)(Template)
    lower_builtin(operation, PointerType, types.Integer, *rest)(implementation)


_pointer_operation(operator.getitem, lambda pointer: [value_type(pointer.item)], _read)
_pointer_operation(
    operator.setitem, lambda pointer: [types.none, value_type(pointer.item)], _write, types.Any
)
for _operation in (operator.add, operator.iadd, operator.sub, operator.isub):
    _pointer_operation(_operation, lambda pointer: [pointer], None)


def _allocate(builder: Any, size: int) -> Any:
    with builder.goto_entry_block():
        space = builder.alloca(ir.ArrayType(BYTE, size))
        space.align = ALIGNMENT if size > ALIGNMENT else 8
    return builder.bitcast(space, cgutils.voidptr_t)


@intrinsic
def _local(_: Any, struct: Any) -> Any:
    def build(context: Any, builder: Any, *_: Any) -> Any:
        address = _allocate(builder, _size(struct.kind))
        cgutils.memset(builder, address, INT64(_size(struct.kind)), 0)
        return address

    return StructType(struct.kind)(struct), build


@intrinsic(prefer_literal=True)
def _local_array(_: Any, item: Any, length: Any) -> Any:
    if not isinstance(length, types.IntegerLiteral):
        return None
    # `int` and `float` arrive as the built-in functions.
    kind = item.kind if isinstance(item, KindType) else {int: "int64", float: "float64"}[item.typing_key]
    size = _size(kind) * length.literal_value
    return PointerType(kind)(item, length), lambda _, b, *__: bounded(b, _allocate(b, size), size)


@intrinsic
def _copy_items(_: Any, target: Any, source: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        *pointers, count = values
        addresses = [access_items(builder, pointer, count, _size(target.item)) for pointer in pointers]
        cgutils.raw_memcpy(builder, *addresses, count, _size(target.item))

    return types.none(target, target, types.int64), build


@intrinsic
def _zero_items(_: Any, target: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        length = builder.mul(values[1], INT64(_size(target.item)))
        cgutils.memset(builder, access(builder, values[0], length), length, 0)

    return types.none(target, types.int64), build


@intrinsic
def _copy_struct(_: Any, target: Any, source: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = access_struct(builder, values[0], _size(target.struct))
        return _write(context, builder, address, target.struct, values[1], target)

    return types.none(target, target), build


@intrinsic
def _same_struct(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = ir.IntType(8 * _size(a.struct)).as_pointer()
        both = [access_struct(builder, address, _size(a.struct)) for address in values]
        return builder.icmp_unsigned("==", *(builder.load(builder.bitcast(v, whole), align=1) for v in both))

    return types.boolean(a, a), build


@intrinsic
def _bit_length(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.sub(INT64(64), builder.ctlz(values[0], cgutils.false_bit))

    return types.int64(types.int64), build


@intrinsic
def _unsigned_shift(_: Any, value: Any, bits: Any) -> Any:
    return types.int64(types.int64, types.int64), lambda _, builder, __, values: builder.lshr(*values)


@intrinsic
def _unsigned_below(_: Any, a: Any, b: Any) -> Any:
    return types.boolean(types.int64, types.int64), lambda _, builder, __, ab: builder.icmp_unsigned("<", *ab)


INTRINSICS: dict[Any, Any] = {
    primitives.local: _local,
    primitives.local_array: _local_array,
    primitives.copy_items: _copy_items,
    primitives.zero_items: _zero_items,
    primitives.copy_struct: _copy_struct,
    primitives.same_struct: _same_struct,
    primitives.bit_length: _bit_length,
    primitives.unsigned_shift: _unsigned_shift,
    primitives.unsigned_below: _unsigned_below,
}
