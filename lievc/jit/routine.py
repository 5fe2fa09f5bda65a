"""What a kernel is made of, and the fingerprint that decides when compiled code is out of date."""

import opcode
from collections import Counter
from functools import cached_property, update_wrapper
from importlib.util import source_hash
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lievc.jit import primitives
from lievc.jit.memory import Function, Kind, passed_kind

_VECTOR_KINDS = {primitives.Vector: "vector", primitives.Shorts: "shorts"}
_definitions: Counter[str] = Counter()


class Routine:
    """A Python function that numba will compile."""

    def __init__(self, function: Any) -> None:
        if function.__closure__:
            raise TypeError(f"{function.__name__} uses variables of an enclosing function; a kernel cannot")
        self.function: FunctionType = function
        update_wrapper(self, function)  # type: ignore[arg-type]

    @cached_property
    def parameters(self) -> dict[str, Kind]:
        code, annotations = self.function.__code__, self.function.__annotations__
        names = code.co_varnames[: code.co_argcount]
        for name in names:
            if name not in annotations:
                raise TypeError(f"the argument {name!r} of {self.function.__name__} needs a type annotation")
        return {
            name: _VECTOR_KINDS.get(annotations[name]) or passed_kind(annotations[name]) for name in names
        }

    @cached_property
    def used_globals(self) -> dict[str, Any]:
        """The module-level names that the code mentions."""
        scope = self.function.__globals__
        return {name: scope[name] for name in _global_names(self.function.__code__) if name in scope}

    @cached_property
    def callees(self) -> set["Standalone"]:
        """The kernels that this code calls, itself or through inlined functions."""
        found = {value for value in self.used_globals.values() if isinstance(value, Standalone)}
        return found.union(
            *(value.callees for value in self.used_globals.values() if isinstance(value, Inline))
        )

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the machine code would: with the code, its constants, tables and layouts."""
        code = self.function.__code__
        # The first constant is the docstring, if there is one.
        constants = (None, *code.co_consts[1:]) if self.function.__doc__ else code.co_consts
        parts: list[object] = [code.co_code, code.co_names, constants, self.parameters]
        parts += [_describe(value) for value in self.used_globals.values()]
        if any(isinstance(constant, CodeType) for constant in code.co_consts):
            raise TypeError(f"{self.function.__name__} holds a nested function or generator; a kernel cannot")
        return digest(repr(parts).encode())


class Inline(Routine):
    """Compiled into each kernel that calls it."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)


class Standalone(Routine):
    """Compiled alone, so an edit to its body recompiles nothing else."""

    def __init__(self, function: Any, lanes: int | str, vectorize: bool) -> None:
        super().__init__(function)
        self.lanes = lanes
        self.vectorize = vectorize
        name = f"{function.__module__}.{function.__qualname__}"
        # A notebook may define a kernel again, and the old machine code stays loaded.
        self.symbol = name + (f".{_definitions[name]}" if _definitions[name] else "")
        _definitions[name] += 1

    @cached_property
    def signature(self) -> Function:
        return Function(tuple(self.parameters.values()), passed_kind(self.function.__annotations__["return"]))


def digest(data: bytes) -> str:
    """The hash by which Python itself notices an edited file. `hashlib` is slow to import."""
    return source_hash(data).hex()


def _global_names(code: CodeType) -> list[str]:
    # Read straight from the bytecode: `dis` is slow enough to show in the start-up time.
    load_global, extended = opcode.opmap["LOAD_GLOBAL"], opcode.EXTENDED_ARG
    operations, arguments, names = code.co_code[::2], code.co_code[1::2], []
    place = operations.find(load_global)
    while place >= 0:
        high_bits = arguments[place - 1] << 8 if operations[place - 1] == extended else 0
        names.append(code.co_names[(high_bits | arguments[place]) >> 1])
        place = operations.find(load_global, place + 1)
    return names


def _describe(value: Any) -> object:
    if isinstance(value, Standalone):
        return value.symbol, value.signature
    if isinstance(value, Inline):
        return value.fingerprint
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, digest(value.tobytes())
    if isinstance(value, FunctionType | ModuleType):
        return value.__name__
    return value
