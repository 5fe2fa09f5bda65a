"""Turns one kernel into an object file: numba makes the IR, and LLVM optimises it once."""

from functools import cache
from types import FunctionType
from typing import Any, get_origin

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import types

from lievc.jit import bounds, lower_bounds, lower_memory, lower_shorts, lower_vectors, primitives
from lievc.jit.engine import processor
from lievc.jit.lower_functions import Lowered, target
from lievc.jit.memory import Kind, Struct, stored_kind
from lievc.jit.routine import Inline, Routine, Standalone

LANE_CHOICES = (4, 8, 16)
_LANE_BITS: dict[Kind, int] = {"vector": 32, "shorts": 16}
_C_LIBRARY = {
    "memcmp", "bcmp", "exp", "exp2", "log", "log2", "log10", "pow", "sin", "cos", "tan", "atan", "atan2",
    "hypot", "sqrt", "ldexp", "floor", "ceil",
}  # fmt: skip


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    triple = llvm.Target.from_triple(llvm.get_process_triple())
    return triple.create_target_machine(cpu=name, features=features, opt=3, jit=True)


def _numba_type(kind: Kind, lanes: int) -> Any:
    if kind in _LANE_BITS:
        return lower_vectors.VectorType(lanes, _LANE_BITS[kind])
    return lower_memory.value_type(kind)


def _vector_intrinsics(lanes: int) -> dict[Any, Any]:
    return lower_vectors.intrinsics(lanes) | lower_shorts.intrinsics(lanes)


@cache
def _uses_vectors(routine: Routine) -> bool:
    return any(kind in _LANE_BITS for kind in routine.parameters.values()) or any(
        value is primitives.LANES
        or (isinstance(value, FunctionType) and value in _vector_intrinsics(LANE_CHOICES[0]))
        or (isinstance(value, Inline) and _uses_vectors(value))
        for value in routine.used_globals.values()
    )


def _translate(value: Any, lanes: int) -> Any:
    """What numba should see in place of one of a routine's globals."""
    if isinstance(value, Standalone):
        return types.ExternalFunction(value.symbol, lower_memory.call_signature(value.signature))
    if isinstance(value, Inline):
        return _helper(value, lanes if _uses_vectors(value) else 0)
    if isinstance(value, np.ndarray):
        return lower_memory.Table(value)
    if value is primitives.LANES:
        return lanes
    if get_origin(value) is not None or (isinstance(value, type) and issubclass(value, Struct)):
        return lower_memory.KindToken(stored_kind(value))
    if isinstance(value, FunctionType):
        return (lower_memory.INTRINSICS | _vector_intrinsics(lanes)).get(value, value)
    return value


@cache
def _helper(routine: Inline, lanes: int) -> Any:
    return _lower(routine, lanes).as_helper()


def _lower(routine: Routine, lanes: int) -> Lowered:
    scope = {name: _translate(value, lanes) for name, value in routine.used_globals.items()}
    scope |= {"__name__": routine.function.__module__, "__builtins__": __builtins__}
    arguments = tuple(_numba_type(kind, lanes) for kind in routine.parameters.values())
    result = lower_memory.value_type(routine.signature.result) if isinstance(routine, Standalone) else None
    return Lowered(FunctionType(routine.function.__code__, scope), arguments, result)


def _entry_point(kernel: Standalone, builds: dict[int, Lowered]) -> ir.Module:
    """A C function that calls the build with the right number of lanes."""
    context = target()
    signature = lower_memory.call_signature(kernel.signature)
    module = context.create_module(kernel.symbol)
    function_type = ir.FunctionType(
        context.get_value_type(signature.return_type), [context.get_value_type(a) for a in signature.args]
    )
    function = ir.Function(module, function_type, kernel.symbol)
    builder = ir.IRBuilder(function.append_basic_block())

    def call(lanes: int) -> None:
        callee = context.declare_function(module, builds[lanes].description)
        _, result = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, function.args
        )
        builder.ret(result)

    *narrower, widest = builds
    for lanes in narrower:
        width = function.args[list(kernel.parameters).index(str(kernel.lanes))]
        with builder.if_then(builder.icmp_signed("<", width, width.type(2 * lanes))):
            call(lanes)
    call(widest)
    if bounds.CHECKING:
        lower_bounds.define_failure(module, kernel.symbol)
    return module


def optimised_module(kernel: Standalone) -> llvm.ModuleRef:
    choices = LANE_CHOICES if isinstance(kernel.lanes, str) else (kernel.lanes,)
    builds = {lanes: _lower(kernel, lanes) for lanes in choices}
    module = llvm.parse_assembly(str(_entry_point(kernel, builds)))
    for source in {part: text for build in builds.values() for part, text in build.sources.items()}.values():
        module.link_in(llvm.parse_assembly(source))
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != kernel.symbol:
            item.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3 if kernel.vectorize else 2)
    tuning.loop_vectorization = tuning.slp_vectorization = kernel.vectorize
    passes = llvm.create_pass_builder(target_machine(), tuning)
    passes.getModulePassManager().run(module, passes)
    allowed = _C_LIBRARY | {bounds.REPORT_SYMBOL} | {callee.symbol for callee in kernel.callees}
    for item in (*module.functions, *module.global_variables):
        if item.is_declaration and item.name not in allowed and not item.name.startswith("llvm."):
            raise TypeError(f"the kernel {kernel.symbol} needs {item.name}, which kernels cannot use")
    return module


def compile_object(kernel: Standalone) -> bytes:
    return bytes(target_machine().emit_object(optimised_module(kernel)))


def assembly(kernel: Any) -> str:
    """The kernel's machine code as text."""
    return str(target_machine().emit_assembly(optimised_module(kernel)))
