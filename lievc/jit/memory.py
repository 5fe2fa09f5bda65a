"""The data that Python and kernels share: scalars, pointers and C structs, declared by annotations."""

import collections.abc
import ctypes
import inspect
import zlib
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from lievc.jit.bounds import CHECKING, BoundedPointer, pointer_to

T = TypeVar("T")

# Storage types. Whatever a kernel reads widens to a 64-bit `int` or `float`.
I8 = Annotated[int, "int8"]
U8 = Annotated[int, "uint8"]
I16 = Annotated[int, "int16"]
U16 = Annotated[int, "uint16"]
I32 = Annotated[int, "int32"]
U32 = Annotated[int, "uint32"]
F32 = Annotated[float, "float32"]
Ref = Annotated[T, "reference"]
"""A field that points to a struct instead of containing it."""

if TYPE_CHECKING:
    from typing_extensions import TypeAliasType

    # A numpy array in Python and a bare pointer in a kernel: no one static type fits both.
    Ptr = TypeAliasType("Ptr", Any, type_params=(T,))
    Array = TypeAliasType("Array", Any, type_params=(T,))
else:

    class Ptr(Generic[T]):
        """The address of some items. Index it, or add to it. Bounds are checked only on request."""

    class Array(Generic[T]):
        """A field that contains its items; `array(...)` gives the lengths. A kernel sees a Ptr."""


def array(*lengths: int) -> Any:
    """The lengths of an Array field, outermost first."""
    return lengths


class _Compound:
    """A Kind made of others. Cache keys spell out thousands of these, so each keeps its text."""

    def __init__(self, *parts: object) -> None:
        self._identity = type(self), parts
        self._text = f"{type(self).__name__}({', '.join(map(repr, parts))})"

    def __repr__(self) -> str:
        return self._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Compound) and self._identity == other._identity


class Pointer(_Compound):
    def __init__(self, item: "Kind") -> None:
        super().__init__(item)
        self.item = item

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of the arrays that it can point to."""
        return self.item.numpy_type() if isinstance(self.item, type) else _dtype(c_type(self.item))


class Fixed(_Compound):
    def __init__(self, item: "Kind", length: int) -> None:
        super().__init__(item, length)
        self.item, self.length = item, length


class Reference(_Compound):
    def __init__(self, struct: type["Struct"]) -> None:
        super().__init__(struct)
        self.struct = struct


class Function(_Compound):
    def __init__(self, arguments: tuple["Kind", ...], result: "Kind") -> None:
        super().__init__(arguments, result)
        self.arguments, self.result = arguments, result


Kind = str | Pointer | Fixed | Reference | Function | type["Struct"]
"""How a value is stored. A string is a numpy scalar type, "void", "vector" or "shorts"."""

_PLAIN: dict[object, str] = {int: "int64", bool: "int64", float: "float64", None: "void", type(None): "void"}


@cache
def stored_kind(annotation: Any, lengths: tuple[int, ...] = ()) -> Kind:
    """The Kind of a field or of a pointer's item."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return Reference(arguments[0]) if arguments[1] == "reference" else arguments[1]
    if origin is Ptr:
        return Pointer(stored_kind(arguments[0]))
    if origin is Array and lengths:
        kind = stored_kind(arguments[0])
        for length in reversed(lengths):
            kind = Fixed(kind, length)
        return kind
    if origin is collections.abc.Callable:
        return Function(tuple(map(passed_kind, arguments[0])), passed_kind(arguments[1]))
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return annotation
    if annotation in _PLAIN:
        return _PLAIN[annotation]
    raise TypeError(f"kernels cannot use the type {annotation!r}")


@cache
def passed_kind(annotation: Any) -> Kind:
    """The Kind of an argument or a result: structs travel by reference."""
    kind = stored_kind(annotation)
    return Reference(kind) if isinstance(kind, type) else kind


_dtype: Any = cache(np.dtype)
"""Converting a ctypes type is slow, and swallows a Ctrl-C that arrives meanwhile."""


@cache
def c_type(kind: Kind) -> Any:
    if isinstance(kind, str):
        return None if kind == "void" else np.ctypeslib.as_ctypes_type(np.dtype(kind))
    if isinstance(kind, Fixed):
        return c_type(kind.item) * kind.length
    if CHECKING and isinstance(kind, Pointer):
        return BoundedPointer
    return kind if isinstance(kind, type) else ctypes.c_void_p


def _start_of(items: NDArray[Any]) -> int:
    if items.flags.carray and items.size and items.dtype.names is None:  # several times quicker
        return ctypes.addressof(ctypes.c_char.from_buffer(items))  # type: ignore[arg-type]
    return int(items.ctypes.data)


def address_of(value: Any, kind: Kind) -> int | BoundedPointer:
    """The address that stands for `value`, once it is known to hold what `kind` promises."""
    if value is None:
        return BoundedPointer() if CHECKING and isinstance(kind, Pointer) else 0
    if isinstance(kind, Function):
        return int(value.address)
    if isinstance(kind, Reference) and isinstance(value, kind.struct):
        return ctypes.addressof(value)
    if isinstance(kind, Pointer) and isinstance(value, ctypes.Array):
        value = as_numpy(value)
    if isinstance(kind, Pointer) and isinstance(value, np.ndarray):
        expected = kind.dtype
        # Comparing the types of structs takes long, so first see whether they are one and the same.
        if (value.dtype is expected or value.dtype == expected) and (
            not value.size or value.shape[-1] == 1 or value.strides[-1] == value.itemsize
        ):
            return pointer_to(value) if CHECKING else _start_of(value)
        raise TypeError(
            f"expected contiguous rows of {expected}, got {value.dtype} with strides {value.strides}"
        )
    raise TypeError(f"expected {kind!r}, got {type(value).__name__}")


def as_numpy(field: Any) -> NDArray[Any]:
    """A numpy view of an Array field."""
    return np.frombuffer(field, _dtype(type(field)))[0]


if TYPE_CHECKING:
    from _ctypes import _PyCStructType as _StructureType
else:
    _StructureType = type(ctypes.Structure)


class _Layout(_StructureType):
    """Turns a class's annotations into a C layout."""

    def __init__(cls: Any, *definition: Any) -> None:
        super().__init__(*definition)
        if definition[1] == (ctypes.Structure,):
            return
        cls.kinds = {
            name: stored_kind(annotation, cls.__dict__.get(name, ()))
            for name, annotation in inspect.get_annotations(cls).items()
        }
        cls._fields_ = [(name, c_type(kind)) for name, kind in cls.kinds.items()]
        layout = f"{cls.__name__}{cls.kinds}"
        cls.short_layout = f"{cls.__name__}#{zlib.crc32(layout.encode()):08x}"

    def __repr__(cls) -> str:
        # Cache keys are built from reprs, and must change when a layout does.
        return str(getattr(cls, "short_layout", cls.__name__))


_set_field = ctypes.Structure.__setattr__


class Struct(ctypes.Structure, metaclass=_Layout):
    """Named fields that Python and kernels both read and write. A new one is all zeros.

    In Python, assign a numpy array to a Ptr, a struct to a Ref, a kernel to a Callable, and a
    sequence to an Array. The struct keeps them alive.
    """

    if TYPE_CHECKING:
        kinds: ClassVar[dict[str, Kind]]
        _numpy_type: ClassVar[np.dtype[Any]]
    else:

        def __setattr__(self, name, value):
            kind = self.kinds.get(name)
            if isinstance(kind, str):  # most are numbers
                _set_field(self, name, value)
            elif isinstance(kind, Fixed) and isinstance(kind.item, Pointer | Reference):
                self._keep(name, list(value))
                getattr(self, name)[: len(value)] = [address_of(item, kind.item) for item in value]
            elif isinstance(kind, Fixed):
                as_numpy(getattr(self, name))[: len(value)] = value
            elif isinstance(kind, Pointer | Reference | Function):
                self._keep(name, value)
                _set_field(self, name, address_of(value, kind))
            elif kind is None:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            else:
                _set_field(self, name, value)

    def _keep(self, name: str, value: object) -> None:
        owner: Any = self
        while owner._b_base_ is not None:
            owner = owner._b_base_
        owner.__dict__[ctypes.addressof(self), name] = value

    @classmethod
    def numpy_type(cls) -> np.dtype[Any]:
        """The dtype of a numpy array of these structs, to pass as a Ptr."""
        if "_numpy_type" not in cls.__dict__:
            cls._numpy_type = np.dtype(cls)
        return cls._numpy_type
