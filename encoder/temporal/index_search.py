"""Chooses quantizer indices by squared error plus λ times their bits, and their effect on later contexts.

Errors are measured in steps, and costs in a counter's units.
"""

import numpy as np

from lievc.bitstream.coder import Coder, code_flag
from lievc.bitstream.open_loop.indices import (
    IndexContexts,
    IndexPlane,
    Surroundings,
    block_context,
    choose_contexts,
    code_index,
    count_nonzero,
    subband_context,
    survey,
)
from lievc.bitstream.open_loop.layout import BLOCK
from lievc.jit import F32, Ptr, Ref, Struct, inline, kernel, local, zero_items

DEPENDANTS = np.array([(0, 0), (1, 0), (0, 1), (-1, 1), (1, 1), (2, 0), (0, 2)])
"""An index, and those in its subband whose contexts look at it."""
DEPENDANT_COUNT = len(DEPENDANTS)
LARGEST_INFLUENTIAL = 3
"""Above this, one more or less hardly changes a neighbour's context."""


class IndexSearch(Struct):
    plane: Ref[IndexPlane]
    """Its indices are a first guess, which the search improves."""
    values: Ptr[F32]
    """An atlas of coefficients, in steps."""
    counter: Ref[Coder]
    first_offset: float
    later_offset: float
    error_cost: float
    """The cost of an error of one step."""
    nonzero_cost: int
    """What an index that is not zero costs through the contexts of other subbands."""


@inline
def _error_cost(search: IndexSearch, value: float, size: int) -> float:
    level = size + (search.later_offset if size > 1 else search.first_offset * size)
    return search.error_cost * (abs(value) - level) ** 2 + (search.nonzero_cost if size else 0)


@kernel
def _rate(search: IndexSearch, around: Surroundings, x: int, y: int, dependants: int) -> int:
    contexts = local(IndexContexts)
    search.counter.cost = 0
    for number in range(dependants):
        column, row = x + DEPENDANTS[number][0], y + DEPENDANTS[number][1]
        if 0 <= column < around.width and row < around.height:
            choose_contexts(around, column, row, contexts)
            code_index(search.counter, contexts, around.own[row * around.stride + column])
    return search.counter.cost


@kernel
def _choose_index(search: IndexSearch, around: Surroundings, value: float, x: int, y: int) -> None:
    index = around.own + (y * around.stride + x)
    below = int(abs(value))
    dependants = DEPENDANT_COUNT if below <= LARGEST_INFLUENTIAL else 1
    best, least = 0, np.inf
    for size in range(0 if below == 1 else below, below + 2):
        index[0] = -size if value < 0 else size
        cost = _error_cost(search, value, size) + _rate(search, around, x, y, dependants)
        if cost < least:
            best, least = index[0], cost
    index[0] = best


@kernel
def _clear(around: Surroundings, left: int, top: int, width: int, height: int) -> None:
    for y in range(top, top + height):
        zero_items(around.own + (y * around.stride + left), width)


@inline
def _is_coded(around: Surroundings, left: int, top: int) -> int:
    if left < 0 or top < 0:
        return 0
    width, height = min(BLOCK, around.width - left), min(BLOCK, around.height - top)
    return 1 if count_nonzero(around.own + (top * around.stride + left), around.stride, width, height) else 0


@inline
def _flag_cost(search: IndexSearch, context: int, flag: bool) -> int:
    search.counter.cost = 0
    code_flag(search.counter, context, flag)
    return search.counter.cost


@kernel
def _search_block(search: IndexSearch, around: Surroundings, values: Ptr[F32], left: int, top: int) -> float:
    """Returns the cost of the block and its flag, less the error of dropping every coefficient."""
    width, height = min(BLOCK, around.width - left), min(BLOCK, around.height - top)
    neighbours = _is_coded(around, left - BLOCK, top) + _is_coded(around, left, top - BLOCK)
    context = block_context(around, left, top, neighbours)
    empty = _flag_cost(search, context, False)
    if not _is_coded(around, left, top):
        return empty
    for y in range(top, top + height):
        for x in range(left, left + width):
            if abs(values[y * around.stride + x]) > 0.5:
                _choose_index(search, around, values[y * around.stride + x], x, y)
    coded = float(_flag_cost(search, context, True))
    for y in range(top, top + height):
        for x in range(left, left + width):
            value, size = values[y * around.stride + x], abs(around.own[y * around.stride + x])
            coded += _error_cost(search, value, size) - _error_cost(search, value, 0)
            coded += _rate(search, around, x, y, 1)
    if coded < empty and _is_coded(around, left, top):
        return coded
    _clear(around, left, top, width, height)
    return empty


@kernel
def search_indices(search: IndexSearch) -> None:
    around = local(Surroundings)
    for number in range(search.plane.subband_count):
        survey(search.plane, number, around)
        values = search.values + search.plane.subbands[number].start
        context = subband_context(around)
        coded = float(_flag_cost(search, context, True))
        for top in range(0, around.height, BLOCK):
            for left in range(0, around.width, BLOCK):
                coded += _search_block(search, around, values, left, top)
        if coded >= _flag_cost(search, context, False):
            _clear(around, 0, 0, around.width, around.height)
