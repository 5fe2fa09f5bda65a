"""What a kernel can call besides Python's arithmetic, `math` and other kernels.

These are declarations. `lower_memory` and `lower_vectors` hold their LLVM IR.
"""

from typing import Any, TypeVar

from lievc.jit.memory import I16, Ptr

T = TypeVar("T")


class _LaneCount(int):
    """Stands for the number of lanes that a kernel is being compiled for."""


LANES = _LaneCount(16)


def _only_in_kernels() -> Any:
    raise RuntimeError("this function works only inside a kernel")


class Vector:
    """LANES signed 32-bit integers that wrap on overflow.

    `+ - * >> << & | ^`, `abs` and comparisons work lane by lane, with another Vector or an int.
    A comparison gives -1 where it holds and 0 elsewhere.
    """

    def _operate(self, other: "Vector | int") -> "Vector":
        return _only_in_kernels()

    def _transform(self) -> "Vector":
        return _only_in_kernels()

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __rshift__ = __lshift__ = _operate
    __and__ = __or__ = __xor__ = __lt__ = __le__ = __gt__ = __ge__ = _operate
    __abs__ = __neg__ = _transform


def load(items: Ptr[Any]) -> Vector:
    """The next LANES integers, widened."""
    return _only_in_kernels()


def store(items: Ptr[Any], vector: Vector) -> None:
    """Write LANES integers, truncated to the pointer's type."""
    _only_in_kernels()


def store_pairs(items: Ptr[I16], even: Vector, odd: Vector) -> None:
    """Write 2 × LANES integers, from the two vectors in turn."""
    _only_in_kernels()


def gather(items: Ptr[Any], indices: Vector) -> Vector:
    """items[index] for each lane."""
    return _only_in_kernels()


def pair_products(items: Ptr[I16], weights: Ptr[I16]) -> Vector:
    """items[2i]·weights[0] + items[2i+1]·weights[1] in lane i: one instruction on most processors."""
    return _only_in_kernels()


def splat(value: int) -> Vector:
    return _only_in_kernels()


def lane_index() -> Vector:
    """0, 1, 2, ..."""
    return _only_in_kernels()


def total(vector: Vector) -> int:
    """The sum of the lanes, in 64 bits."""
    return _only_in_kernels()


def minimum(a: Vector, b: Vector | int) -> Vector:
    return _only_in_kernels()


def maximum(a: Vector, b: Vector | int) -> Vector:
    return _only_in_kernels()


def select(mask: Vector, if_set: Vector | int, if_zero: Vector | int) -> Vector:
    return _only_in_kernels()


def swap_lanes(vector: Vector, distance: int) -> Vector:
    """Lane i takes lane i ^ distance. The distance is a constant."""
    return _only_in_kernels()


def local(struct: type[T]) -> T:
    """A zeroed struct that lives until the function returns. In a loop, each turn gets the same one."""
    return _only_in_kernels()


def local_array(item: Any, length: int) -> Ptr[Any]:
    """Uninitialised items that live until the function returns. The length is a constant."""
    return _only_in_kernels()


def copy_items(target: Ptr[Any], source: Ptr[Any], count: int) -> None:
    """The two ranges must not overlap."""
    _only_in_kernels()


def zero_items(target: Ptr[Any], count: int) -> None:
    _only_in_kernels()


def copy_struct(target: T, source: T) -> None:
    _only_in_kernels()


def same_struct(a: T, b: T) -> bool:
    """Whether the two hold the same bytes."""
    return _only_in_kernels()


def bit_length(value: int) -> int:
    """As `int.bit_length`, for a value that is not negative."""
    return _only_in_kernels()


def unsigned_shift(value: int, bits: int) -> int:
    """`value >> bits`, reading the value as 64 unsigned bits."""
    return _only_in_kernels()


def unsigned_below(a: int, b: int) -> bool:
    """`a < b`, reading both as 64 unsigned bits."""
    return _only_in_kernels()
