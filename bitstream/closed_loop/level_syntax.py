"""A transform unit's levels, from the last nonzero one back to the first.

Each level's contexts come from its frequency and from a template: the five levels just right of it
and below it. With trellis-coded quantisation, the parities of the magnitudes drive a state machine
that picks one of two quantizers. The buffer then holds multiples of the step: 2m for a magnitude m in
an even state, and 2m - 1 in an odd one.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import (
    FIRST_EXTRA_KIND,
    IDENTITY,
    MAX_CODED_SIDE,
    SECONDARY,
    STRIDE,
    TransformUnit,
    log2,
)
from lievc.bitstream.closed_loop.scans import (
    GROUP_CORNERS,
    GROUP_INDEX,
    GROUP_SIDE,
    GROUP_SIZE,
    GROUPS_PER_SIDE,
    IN_GROUP,
    IN_GROUP_INDEX,
)
from lievc.bitstream.coder import COUNT, READ, Coder, code_bits, code_flag, code_golomb, code_unary, within
from lievc.bitstream.contexts import (
    GROUP_CODED,
    LAST_CONTEXTS,
    LAST_POSITION,
    MAGNITUDE,
    MAGNITUDE_CLASSES,
    MAGNITUDE_FLAGS,
    SIGNIFICANCE_CLASSES,
    SIGNIFICANT,
    first_context,
)
from lievc.jit import (
    I16,
    LANES,
    U8,
    Ptr,
    Struct,
    bit_length,
    inline,
    kernel,
    load,
    local_array,
    splat,
    store,
    total,
    zero_items,
)

RICH_LAST, ODD_MAGNITUDE = first_context("last by activity"), first_context("odd level above 1")
PLAIN_LAST_SETS, SETS_PER_CLASS = 2, 4
LAST_SETS = PLAIN_LAST_SETS + 7 * SETS_PER_CLASS
"""With `rich_contexts`, each of seven classes of unit has a set for the column, and three for the row."""
GUESSED_SIDE = 8
"""With `sign_guessing`, the signs in this corner follow the prediction. A counter takes them here."""

MAX_MAGNITUDE = 16383
STATES = 8
NEXT_STATE = np.array(
    [[state >> 1 ^ 0b101 * (state & 1) ^ 0b010 * parity for parity in (0, 1)] for state in range(STATES)],
    np.uint8,
)
"""Ungerboeck's eight-state code, by state and parity."""
STATE_AFTER_EMPTY_GROUP = np.arange(STATES, dtype=np.uint8)
for _ in range(GROUP_SIZE):
    STATE_AFTER_EMPTY_GROUP = NEXT_STATE[STATE_AFTER_EMPTY_GROUP, 0]

COUNT_BITS = 3
"""A template is (sum of magnitudes << COUNT_BITS) + number of nonzero levels."""
TEMPLATE_CAP = 500
TEMPLATE_ORIGIN = 3 * STRIDE
TEMPLATE_ITEMS = TEMPLATE_ORIGIN + MAX_CODED_SIDE * STRIDE
FLAG_ROW = 2 * GROUPS_PER_SIDE
FLAG_ITEMS = (GROUPS_PER_SIDE + 1) * FLAG_ROW

SMALL_UNIT = 64
_DIAGONALS = np.arange(2 * MAX_CODED_SIDE)
REGION = np.array(
    [
        np.searchsorted([1, 3, 6], _DIAGONALS, "right"),
        4 + np.searchsorted([1, 4, 10], _DIAGONALS, "right"),
        8 + np.searchsorted([2], _DIAGONALS, "right"),
        np.full_like(_DIAGONALS, 10),
    ],
    np.uint8,
)
"""[small luma, large luma, chroma, or untransformed in a screen frame][row + column]."""
SIGNIFICANCE_CLASS = np.array([0, 1, 2, 3, 4, 4, 4, 5], np.uint8)
MAGNITUDE_CLASS = np.array([2, 3, 4, 4, 5, 5, 5, 5, 6], np.uint8)
"""By how far the template's sum exceeds its count. Classes 0 and 1 are for sums below 1 and 3."""


class UnitShape(Struct):
    plane: int
    width: int
    height: int
    offset: int
    """Of its corner in a block-sized buffer, from the block's corner."""
    intra: bool
    trellis: bool
    rich: bool
    guesses_signs: bool
    """The tools `rich_contexts` and `sign_guessing`."""
    screen: bool
    activity: int
    """Its node's."""


@inline
def coded_size(shape: UnitShape) -> tuple[int, int]:
    return min(shape.width, MAX_CODED_SIDE), min(shape.height, MAX_CODED_SIDE)


@inline
def group_corners(shape: UnitShape) -> Ptr[I16]:
    width, height = coded_size(shape)
    return GROUP_CORNERS[log2(width // GROUP_SIDE)][log2(height // GROUP_SIDE)]


@inline
def regions_of(shape: UnitShape, kind: int) -> Ptr[U8]:
    if shape.screen and kind == IDENTITY:
        return REGION[3]
    return REGION[2 if shape.plane else shape.width * shape.height > SMALL_UNIT]


@inline
def clear_coded_area(items: Ptr[I16], shape: UnitShape) -> None:
    width, height = coded_size(shape)
    for y in range(height):
        for x in range(0, width, LANES):
            store(items + y * STRIDE + x, splat(0))


@inline
def add_share(template: Ptr[I16], share: int) -> None:
    """To the templates that a level is part of. `template` points at its own position."""
    template[-1] += share
    template[-2] += share
    template[-STRIDE] += share
    template[-STRIDE - 1] += share
    template[-2 * STRIDE] += share


@inline
def region_at(regions: Ptr[U8], position: int) -> int:
    return regions[position // STRIDE + position % STRIDE]


@inline
def significance_context(region: int, template: int) -> int:
    """For an even state. The next context serves the odd ones."""
    return SIGNIFICANT + 2 * (
        region * SIGNIFICANCE_CLASSES + SIGNIFICANCE_CLASS[min(template >> COUNT_BITS, 7)]
    )


@inline
def first_magnitude_context(region: int, kind: int, odd: bool) -> int:
    """The first of MAGNITUDE_FLAGS contexts, for "above 1", "above 2" and so on."""
    return (ODD_MAGNITUDE if odd else MAGNITUDE) + (region * MAGNITUDE_CLASSES + kind) * MAGNITUDE_FLAGS


@inline
def magnitude_context(region: int, template: int, odd: bool) -> int:
    magnitudes = template >> COUNT_BITS
    excess = magnitudes - (template & ((1 << COUNT_BITS) - 1))
    kind = MAGNITUDE_CLASS[min(excess, 8)] if excess or magnitudes > 2 else magnitudes > 0
    return first_magnitude_context(region, kind, odd)


@inline
def escape_order(template: int) -> int:
    return bit_length((template >> COUNT_BITS) // 20)


@inline
def group_slot(corner: int) -> int:
    return corner // (GROUP_SIDE * STRIDE) * FLAG_ROW + corner % STRIDE // GROUP_SIDE


@inline
def group_context(shape: UnitShape, flags: Ptr[U8], corner: int) -> int:
    """By how many of the groups right of and below this one are coded."""
    here = flags + group_slot(corner)
    return GROUP_CODED + 3 * (shape.plane > 0) + here[1] + here[FLAG_ROW]


@inline
def last_set(shape: UnitShape, kind: int) -> int:
    """The set of contexts for the last level's column."""
    if not shape.rich:
        return int(shape.plane > 0)
    secondary = SECONDARY <= kind < FIRST_EXTRA_KIND
    return PLAIN_LAST_SETS + SETS_PER_CLASS * (6 if shape.plane else 3 * secondary + shape.activity)


@inline
def last_row_set(column_set: int, column: int) -> int:
    return column_set if column_set < PLAIN_LAST_SETS else column_set + 1 + (column > 0) + (column > 2)


@kernel
def code_last_coordinate(coder: Coder, value: int, side: int, context_set: int) -> int:
    """Format 6.2. A context-coded class (0, 1, 2, 3, 4-5, 6-7, 8-11, ...), then the place within it."""
    width = bit_length(value)
    group = value if value < 4 else 2 * width - 2 + (value >> (width - 2) & 1)
    base = LAST_POSITION if context_set < PLAIN_LAST_SETS else RICH_LAST - 5 * PLAIN_LAST_SETS * LAST_CONTEXTS
    context = base + (5 * context_set + log2(side) - 2) * LAST_CONTEXTS
    group = code_unary(coder, group, 2 * log2(min(side, MAX_CODED_SIDE)) - 1, context, LAST_CONTEXTS)
    if group < 4:
        return group
    low_bits = (group >> 1) - 1
    return ((2 + (group & 1)) << low_bits) + code_bits(coder, value, low_bits)


@inline
def _code_magnitude(coder: Coder, magnitude: int, context: int, template: int) -> int:
    """Of a level known not to be zero."""
    for known in range(1, MAGNITUDE_FLAGS + 1):
        if not code_flag(coder, context + known - 1, magnitude > known):
            return known
    escape = code_golomb(coder, magnitude - MAGNITUDE_FLAGS - 1, escape_order(template))
    return within(coder, MAGNITUDE_FLAGS + 1 + escape, MAX_MAGNITUDE)


@inline
def _holds_levels(group: Ptr[I16]) -> bool:
    found = load(group) | load(group + STRIDE) | load(group + 2 * STRIDE) | load(group + 3 * STRIDE)
    return total(abs(found)) != 0


@kernel(lanes=GROUP_SIDE)
def code_levels(coder: Coder, shape: UnitShape, unit: TransformUnit, levels: Ptr[I16]) -> None:
    """Format 6.2."""
    reading = coder.mode >= READ
    if reading:
        clear_coded_area(levels, shape)
    context_set = last_set(shape, unit.kind)
    last_x = code_last_coordinate(coder, unit.last % STRIDE, shape.width, context_set)
    last_y = code_last_coordinate(coder, unit.last // STRIDE, shape.height, last_row_set(context_set, last_x))
    unit.last = last_y * STRIDE + last_x
    width, height = coded_size(shape)
    group_indices = GROUP_INDEX[log2(width // GROUP_SIDE)][log2(height // GROUP_SIDE)]
    last_group = group_indices[last_y // GROUP_SIDE][last_x // GROUP_SIDE]

    templates = local_array(I16, TEMPLATE_ITEMS) + TEMPLATE_ORIGIN
    for y in range(min(height, last_x + last_y + 2 * GROUP_SIDE)):
        zero_items(templates + y * STRIDE, MAX_CODED_SIDE)
    flags = local_array(U8, FLAG_ITEMS)
    zero_items(flags, FLAG_ITEMS)
    corners, regions, trellis = group_corners(shape), regions_of(shape, unit.kind), shape.trellis
    state, defers = 0, shape.guesses_signs != 0 and coder.mode != COUNT
    for group in range(last_group, -1, -1):
        corner = corners[group]
        first, implied = GROUP_SIZE - 1, -1
        if group == last_group:
            first = implied = IN_GROUP_INDEX[last_y % GROUP_SIDE][last_x % GROUP_SIDE]
        elif group > 0:
            if not code_flag(coder, group_context(shape, flags, corner), _holds_levels(levels + corner)):
                state = STATE_AFTER_EMPTY_GROUP[state]
                continue
            implied = 0  # unless an earlier level of the group is nonzero
        flags[group_slot(corner)] = 1
        signs_follow = defers and corner // STRIDE < GUESSED_SIDE and corner % STRIDE < GUESSED_SIDE
        for index in range(first, -1, -1):
            position = corner + IN_GROUP[index]
            level, template, region = levels[position], templates[position], region_at(regions, position)
            magnitude = 0
            if index == implied or code_flag(
                coder, significance_context(region, template) + (state & 1), level
            ):
                context = magnitude_context(region, template, (shape.rich & state) != 0)
                magnitude = _code_magnitude(coder, (abs(level) + trellis) >> trellis, context, template)
                negative = 0 if signs_follow else code_bits(coder, level < 0, 1)
                add_share(templates + position, (min(magnitude, TEMPLATE_CAP) << COUNT_BITS) + 1)
                implied = -1
                if reading:
                    size = (magnitude << trellis) - (state & 1)
                    levels[position] = -size if negative else size
            state = NEXT_STATE[state][magnitude & 1] * trellis
