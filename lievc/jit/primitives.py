"""What a kernel can call besides Python's arithmetic, `math` and other kernels.

These are declarations. The `lower_` modules hold their LLVM IR.
"""

from typing import Any, Self, TypeVar

from lievc.jit.memory import I16, Ptr

T = TypeVar("T")


class _LaneCount(int):
    """Stands for the number of lanes that a kernel is being compiled for."""


LANES = _LaneCount(16)


def _only_in_kernels() -> Any:
    raise RuntimeError("this function works only inside a kernel")


class _Lanes:
    def _operate(self, other: Self | int) -> Self:
        return _only_in_kernels()

    def _transform(self) -> Self:
        return _only_in_kernels()

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __rshift__ = __lshift__ = _operate
    __and__ = __or__ = __xor__ = __lt__ = __le__ = __gt__ = __ge__ = _operate
    __abs__ = __neg__ = _transform


class Vector(_Lanes):
    """LANES signed 32-bit integers that wrap on overflow.

    `+ - * >> << & | ^`, `abs` and comparisons work lane by lane, with another Vector or an int.
    A comparison gives -1 where it holds and 0 elsewhere.
    """


class Shorts(_Lanes):
    """The same with 16 bits in each lane, at twice the speed. `widen` and `narrow` convert."""


V = TypeVar("V", bound=_Lanes)


def load(items: Ptr[Any]) -> Vector:
    """The next LANES integers, widened."""
    return _only_in_kernels()


def store(items: Ptr[Any], vector: Vector | Shorts) -> None:
    """Write LANES integers, truncated to the pointer's type."""
    _only_in_kernels()


def store_pairs(items: Ptr[I16], even: Vector, odd: Vector) -> None:
    """Write 2 × LANES integers, from the two vectors in turn."""
    _only_in_kernels()


def gather(items: Ptr[Any], indices: Vector) -> Vector:
    """items[index] for each lane."""
    return _only_in_kernels()


def pair_products(items: Ptr[I16], weights: Ptr[I16]) -> Vector:
    """items[2i]·weights[0] + items[2i+1]·weights[1] in lane i: `dot_pairs` straight from memory."""
    return _only_in_kernels()


def splat(value: int) -> Vector:
    return _only_in_kernels()


def lane_index() -> Vector:
    """0, 1, 2, ..."""
    return _only_in_kernels()


def total(vector: Vector | Shorts) -> int:
    """The sum of the lanes, in 64 bits."""
    return _only_in_kernels()


def small_total(vector: Vector | Shorts) -> int:
    """Faster than `total`, for a sum that fits in 32 bits."""
    return _only_in_kernels()


def least(vector: Vector | Shorts) -> int:
    return _only_in_kernels()


def greatest(vector: Vector | Shorts) -> int:
    return _only_in_kernels()


def any_set(mask: Vector | Shorts) -> bool:
    """Whether some lane is not zero."""
    return _only_in_kernels()


def lane(vector: Vector | Shorts, index: int) -> int:
    """The lane at `index % LANES`."""
    return _only_in_kernels()


def minimum(a: V, b: V | int) -> V:
    return _only_in_kernels()


def maximum(a: V, b: V | int) -> V:
    return _only_in_kernels()


def select(mask: V, if_set: V | int, if_zero: V | int) -> V:
    return _only_in_kernels()


def swap_lanes(vector: V, distance: int) -> V:
    """Lane i takes lane i ^ distance. The distance is a constant."""
    return _only_in_kernels()


def pick(table: V, indices: Vector) -> V:
    """Lane i takes the table's lane at `indices[i] % LANES`."""
    return _only_in_kernels()


def prefetch(items: Ptr[Any]) -> None:
    """A hint that this address will soon be read. It may lie anywhere."""
    _only_in_kernels()


def load_shorts(items: Ptr[Any]) -> Shorts:
    """The next LANES items of I16, I8 or U8."""
    return _only_in_kernels()


def splat_shorts(value: int) -> Shorts:
    return _only_in_kernels()


def widen(shorts: Shorts) -> Vector:
    return _only_in_kernels()


def narrow(vector: Vector) -> Shorts:
    """Each lane clamped to the range of 16 bits."""
    return _only_in_kernels()


def saturated_sum(a: Shorts | int, b: Shorts | int) -> Shorts:
    """a + b, clamped to the range of 16 bits."""
    return _only_in_kernels()


def saturated_difference(a: Shorts | int, b: Shorts | int) -> Shorts:
    """a - b, clamped to the range of 16 bits."""
    return _only_in_kernels()


def zip_lanes(a: Shorts, b: Shorts) -> tuple[Shorts, Shorts]:
    """(a0 b0 a1 b1 a2 b2 a3 b3) and (a4 b4 ... a7 b7), in each group of 8 lanes: a step of a transposition.

    With only 4 lanes, (a0 b0 a1 b1) and (a2 b2 a3 b3).
    """
    return _only_in_kernels()


def pairs_of(first: Shorts | int, second: Shorts | int) -> Vector:
    """Two 16-bit values in each lane, for `dot_pairs`."""
    return _only_in_kernels()


def load_pairs(items: Ptr[I16]) -> Vector:
    """The pair items[2i], items[2i+1] in lane i."""
    return _only_in_kernels()


def splat_pair(items: Ptr[I16]) -> Vector:
    """The pair items[0], items[1] in every lane."""
    return _only_in_kernels()


def dot_pairs(a: Vector, b: Vector) -> Vector:
    """first·first + second·second of the pairs in each lane: one instruction on most processors."""
    return _only_in_kernels()


def fold_products(a: Shorts, b: Shorts | int) -> Vector:
    """a[2i]·b[2i] + a[2i+1]·b[2i+1] in lane i, and zeros in the upper half. Its total is the dot product."""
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
