"""Pointers as LLVM values: a bare address, or (address, start, size) when bounds are checked.

Every access to memory gets its address from here. Without checking, nothing here emits an instruction.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from lievc.jit.bounds import CHECKING, REPORT_SYMBOL

ADDRESS, INT64 = cgutils.voidptr_t, ir.IntType(64)
POINTER = ir.LiteralStructType([ADDRESS, ADDRESS, INT64]) if CHECKING else ADDRESS
_FAIL_SYMBOL = "lievc_fail"
_FAIL_TYPE = ir.FunctionType(ir.VoidType(), [ADDRESS, INT64, INT64, INT64])


def bounded(builder: Any, address: Any, size: int) -> Any:
    """A pointer to the start of an object."""
    return cgutils.make_anonymous_struct(builder, [address, address, INT64(size)]) if CHECKING else address


def bare(builder: Any, pointer: Any) -> Any:
    """The address, unchecked."""
    return builder.extract_value(pointer, 0) if CHECKING else pointer


def moved(builder: Any, pointer: Any, address: Any) -> Any:
    """A pointer to another address, for the same object. It may lie outside until it is used."""
    return builder.insert_value(pointer, builder.bitcast(address, ADDRESS), 0) if CHECKING else address


def access(builder: Any, pointer: Any, length: Any) -> Any:
    """The address, once `length` bytes from it are known to lie in the object."""
    if not CHECKING:
        return pointer
    address, start, size = cgutils.unpack_tuple(builder, pointer, 3)
    offset = builder.sub(builder.ptrtoint(address, INT64), builder.ptrtoint(start, INT64))
    constant = isinstance(length, int)
    length = INT64(length) if constant else length
    # Unsigned, so that a negative offset or length is a huge one.
    outside = builder.or_(
        builder.icmp_unsigned(">", length, size),
        builder.icmp_unsigned(">", offset, builder.sub(size, length)),
    )
    if not constant:
        outside = builder.and_(outside, cgutils.is_not_null(builder, length))
    _fail_if(builder, outside, offset, length, size)
    return address


def access_items(builder: Any, pointer: Any, count: Any, item_size: int) -> Any:
    return access(builder, pointer, builder.mul(count, INT64(item_size))) if CHECKING else pointer


def access_struct(builder: Any, address: Any, size: int) -> Any:
    """A struct was checked as a whole when its address was taken, but a Ref may have been left unset."""
    if CHECKING:
        _fail_if(builder, cgutils.is_null(builder, address), INT64(0), INT64(size), INT64(0))
    return address


def _text(builder: Any, text: str) -> Any:
    return builder.bitcast(cpu_target.target_context.insert_const_string(builder.module, text), ADDRESS)


def _fail_if(builder: Any, condition: Any, *details: Any) -> None:
    with builder.if_then(condition, likely=False):
        fail = cgutils.get_or_insert_function(builder.module, _FAIL_TYPE, _FAIL_SYMBOL)
        builder.call(fail, [_text(builder, builder.module.name.partition("$")[0]), *details])
        cpu_target.target_context.call_conv.return_exc(builder)


def define_failure(module: ir.Module, kernel_name: str) -> None:
    """Inlined helpers are shared by kernels, so each kernel's module adds its own name to their reports."""
    fail = ir.Function(module, _FAIL_TYPE, _FAIL_SYMBOL)
    fail.attributes.add("noinline")
    builder = ir.IRBuilder(fail.append_basic_block())
    report = ir.Function(module, ir.FunctionType(ir.VoidType(), [ADDRESS, *_FAIL_TYPE.args]), REPORT_SYMBOL)
    builder.call(report, [_text(builder, kernel_name), *fail.args])
    builder.ret_void()
