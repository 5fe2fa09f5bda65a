"""A Python function as LLVM IR, by only those steps of numba that kernels need.

`numba.njit` would also look for arrays to fuse and closures to inline, track when variables die, and make
machine code of every helper, which together take longer than the rest.
"""

import inspect
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

from llvmlite import ir
from numba.core import analysis, compiler, funcdesc, ir_utils, lowering, rewrites, ssa, typed_passes, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.targetconfig import ConfigStack
from numba.core.typing import signature
from numba.core.typing.templates import make_concrete_template
from numba.extending import models, register_model

_FLAGS = compiler.Flags()
_FLAGS.nrt, _FLAGS.error_model = False, "numpy"  # no reference counts, and no exception for a division by 0


class _Function(types.Function):
    """Remembers its signatures. numba would search dozens of templates at each `+`, several times over."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._resolved: dict[object, Any] = {}

    def get_call_type(self, _: Any, arguments: Any, keywords: Any) -> Any:
        key = *arguments, *keywords.items()
        if key not in self._resolved:
            self._resolved[key] = self._resolve(arguments, keywords)
        return self._resolved[key]

    def _resolve(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_type(cpu_target.typing_context, arguments, keywords)


class _Helper(_Function):
    def _resolve(self, arguments: Any, keywords: Any) -> Any:
        try:
            bound = self.templates[0].cases[0].pysig.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypingError(str(error)) from None
        return super()._resolve(bound.args, {})


for _type in (_Function, _Helper):
    register_model(_type)(models.OpaqueModel)


class _Typing:
    """numba's typing context, but with functions that remember."""

    _remembering = staticmethod(cache(lambda function: _Function(function.templates)))

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_value_type(self, value: object) -> Any:
        found = cpu_target.typing_context.resolve_value_type(value)
        return self._remembering(found) if type(found) is types.Function else found


@cache
def target() -> Any:
    shared = cpu_target.target_context
    shared.refresh()
    # numba would go through dozens of imports again at every call of a primitive.
    registries = list(shared._registries)
    shared.load_additional_registries = lambda: list(map(shared.install_registry, registries))
    return compiler._make_subtarget(shared, _FLAGS).subtarget(typing_context=_Typing())


def _single_assignments(function: FunctionType, arguments: tuple[Any, ...]) -> Any:
    """numba's own IR, in which each variable is assigned once and so has one type."""
    code = compiler.run_frontend(function)
    analysis.dead_branch_prune(code, arguments)
    # `pair[0]` and `x ** 2` need their constants.
    state = SimpleNamespace(func_ir=code, typemap=None, calltypes=None)
    rewrites.rewrite_registry.apply("before-inference", state)
    code = ssa.reconstruct_ssa(code)
    code._definitions = ir_utils.build_definitions(code.blocks)
    return code


class Lowered:
    """One function for one signature. To numba it is the library that receives the code."""

    def __init__(self, function: FunctionType, arguments: tuple[Any, ...], result: Any = None) -> None:
        self.sources: dict[object, str] = {}
        """The IR of the function and of all that it inlines."""
        with global_compiler_lock, ConfigStack().enter(_FLAGS):
            context = target()
            context.refresh()
            code = _single_assignments(function, arguments)
            variables, result, calls, _ = typed_passes.type_inference_stage(
                context.typing_context, context, code, arguments, result
            )
            code = typed_passes.PreLowerStripPhis()._strip_phi_nodes(code)
            self.description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
                code, variables, result, calls, mangler=None, inline=True, noalias=False, abi_tags=()
            )
            with context.push_code_library(self):
                lowering.Lower(context, self, self.description, code, {}).lower()
        self._signature = signature(result, *arguments).replace(pysig=inspect.signature(function))

    def as_helper(self) -> Any:
        """What stands for this function in the globals of its callers."""
        target().insert_user_function(self, self.description, [self])
        return _Helper(make_concrete_template(self.description.unique_name, self, [self._signature]))

    def create_ir_module(self, name: str) -> ir.Module:
        return target().create_module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self.sources[module] = str(module)

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, Lowered):
            self.sources |= library.sources
        elif library is not rtsys.library and library not in self.sources:
            library._ensure_finalized()
            self.sources[library] = library.get_llvm_str()

    def __repr__(self) -> str:
        return str(self.description.qualname)  # for numba's error messages
