"""Kernels: annotated Python that numba compiles to cached machine code. See docs/kernels.md."""

from lievc.jit.bounds import BoundsError
from lievc.jit.kernel import Kernel, inline, kernel
from lievc.jit.linker import set_compile_listener
from lievc.jit.memory import (
    F32,
    I8,
    I16,
    I32,
    U8,
    U16,
    U32,
    Array,
    Ptr,
    Ref,
    Struct,
    array,
    as_numpy,
)
from lievc.jit.primitives import (
    LANES,
    Vector,
    bit_length,
    copy_items,
    copy_struct,
    gather,
    lane_index,
    load,
    local,
    local_array,
    maximum,
    minimum,
    pair_products,
    same_struct,
    select,
    splat,
    store,
    store_pairs,
    swap_lanes,
    total,
    unsigned_below,
    unsigned_shift,
    zero_items,
)

__all__ = [
    "F32", "I8", "I16", "I32", "LANES", "U8", "U16", "U32", "Array", "BoundsError", "Kernel", "Ptr", "Ref",
    "Struct", "Vector", "array", "as_numpy", "bit_length", "copy_items", "copy_struct", "gather", "inline",
    "kernel", "lane_index", "load", "local", "local_array", "maximum", "minimum", "pair_products",
    "same_struct", "select", "set_compile_listener", "splat", "store", "store_pairs", "swap_lanes", "total",
    "unsigned_below", "unsigned_shift", "zero_items",
]  # fmt: skip
