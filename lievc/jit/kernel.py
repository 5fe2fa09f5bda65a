"""The two decorators, and calling a kernel from Python."""

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, overload

from lievc.jit import bounds, linker
from lievc.jit.memory import Kind, Reference, address_of, c_type
from lievc.jit.routine import Inline, Standalone

F = TypeVar("F", bound=Callable[..., Any])


class Kernel(Standalone):
    """A routine that Python can call. It releases the GIL."""

    @cached_property
    def address(self) -> int:
        """Where the C-callable machine code is. Compiles or loads it on first use."""
        return linker.link(self)

    @cached_property
    def _native(self) -> Any:
        # ctypes checks and converts structs and numbers itself, much faster than `address_of`.
        kinds = self.signature.arguments
        types = [
            ctypes.POINTER(kind.struct) if isinstance(kind, Reference) else c_type(kind) for kind in kinds
        ]
        if bounds.CHECKING:
            return bounds.checked_function(self.address, c_type(self.signature.result), types)
        return ctypes.CFUNCTYPE(c_type(self.signature.result), *types)(self.address)

    @cached_property
    def _addressed(self) -> list[tuple[int, Kind]]:
        kinds = enumerate(self.signature.arguments)
        return [(place, kind) for place, kind in kinds if not isinstance(kind, str | Reference)]

    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != len(self.parameters):
            raise TypeError(f"{self.function.__name__} takes {len(self.parameters)} arguments")
        converted = list(arguments)
        for place, kind in self._addressed:
            converted[place] = address_of(arguments[place], kind)
        try:
            return self._native(*converted)
        except ctypes.ArgumentError as error:
            raise TypeError(f"{self.function.__name__}: {error}") from None


def inline(function: F) -> F:
    """Mark a small helper of kernels. It may take a Vector and return anything, tuples included."""
    return Inline(function)  # type: ignore[return-value]


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, lanes: int | str = 16, vectorize: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, lanes: int | str = 16, vectorize: bool = False) -> Any:
    """Compile a function for the types in its annotations.

    `lanes` is the length of its Vectors. Given the name of an int argument, the kernel is built for
    4, 8 and 16 lanes, and each call runs the widest build that is no wider than that argument.
    `vectorize` lets LLVM turn plain loops into vector code.
    """
    if function is None:
        return lambda function: Kernel(function, lanes, vectorize)
    return Kernel(function, lanes, vectorize)
