"""Chooses a unit's levels by rate and distortion, with a Viterbi search in coding order.

Each lane of a vector follows the best path into one state. A path remembers its own levels in the current
group, so its contexts there are exact; for earlier groups, all take those of the path that led. Costs are in
COST_ONE units. Without trellis-coded quantisation, only the first state is ever reached.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_CODED_SIDE, STRIDE, TransformUnit
from lievc.bitstream.closed_loop.frame_syntax import LEVEL_CLASSES, OFFSET_BITS
from lievc.bitstream.closed_loop.level_syntax import (
    COUNT_BITS,
    FLAG_ITEMS,
    MAGNITUDE_CLASS,
    MAX_MAGNITUDE,
    NEXT_STATE,
    SIGNIFICANCE_CLASS,
    STATE_AFTER_EMPTY_GROUP,
    STATES,
    TEMPLATE_CAP,
    TEMPLATE_ITEMS,
    TEMPLATE_ORIGIN,
    UnitShape,
    add_share,
    clear_coded_area,
    coded_size,
    escape_order,
    group_context,
    group_corners,
    group_slot,
    last_row_set,
    last_set,
    region_at,
    regions_of,
)
from lievc.bitstream.closed_loop.scans import GROUP_SIDE, GROUP_SIZE, GROUPS_PER_SIDE, IN_GROUP
from lievc.bitstream.coder import COST_ONE
from lievc.bitstream.contexts import MAGNITUDE_FLAGS
from lievc.codec.residual.quantizer import QUANTIZER_STEP_BITS
from lievc.codec.residual.transform import COEFFICIENT_BITS
from lievc.encoder.search.prices import LevelPrices, last_prices
from lievc.encoder.search.state import Search
from lievc.jit import (
    I8,
    I16,
    I32,
    U8,
    Ptr,
    Vector,
    any_set,
    bit_length,
    inline,
    kernel,
    lane,
    lane_index,
    least,
    load,
    local_array,
    maximum,
    minimum,
    pick,
    select,
    splat,
    store,
    swap_lanes,
    zero_items,
)

UNREACHED = 1 << 29
DEAREST_ERROR = 1 << 22
MAX_GROUPS = GROUPS_PER_SIDE**2
DECISION_ITEMS = MAX_GROUPS * GROUP_SIZE * STATES
EMPTIED_ITEMS = MAX_GROUPS * STATES
EVEN_SOURCE = np.argsort(NEXT_STATE[:, 0]).astype(np.int32)
"""The state that leads to each with an even magnitude."""
RIVAL = 4
"""With an odd magnitude, the state that differs from that one in this bit leads there."""
STATE_BEFORE_EMPTY_GROUP = np.argsort(STATE_AFTER_EMPTY_GROUP).astype(np.int32)
LEAST_LAST = np.array([0.6, 1.25])
LEAST_IN_GROUP = np.array([0.55, 0.95])
"""In steps, without and with the trellis: a smaller coefficient cannot end a unit, or get its group coded."""

REMEMBERED = 3
"""A history has two bits for each level of a group. What a level has beyond that, all paths share."""
HISTORY_SHIFT = (2 * (IN_GROUP // STRIDE * GROUP_SIDE + IN_GROUP % STRIDE)).astype(np.uint8)
_IN_TEMPLATE = np.isin(IN_GROUP - IN_GROUP[:, None], [1, 2, STRIDE, STRIDE + 1, 2 * STRIDE])
TEMPLATE_MASK = (_IN_TEMPLATE * (REMEMBERED << HISTORY_SHIFT.astype(np.int64))).sum(axis=1).astype(np.int32)


@kernel(lanes=GROUP_SIDE)
def _reaches(group: Ptr[I32], threshold: int) -> bool:
    upper = maximum(abs(load(group)), abs(load(group + STRIDE)))
    lower = maximum(abs(load(group + 2 * STRIDE)), abs(load(group + 3 * STRIDE)))
    return any_set(maximum(upper, lower) > threshold)


@inline
def _field_sum(fields: Vector) -> Vector:
    """Of the two-bit fields in each lane. It must be below 16."""
    return ((fields & 0x33333333) + (fields >> 2 & 0x33333333)) * 0x11111111 >> 28 & 15


@inline
def _context_classes(remembered: Vector, shared: Vector) -> tuple[Vector, Vector]:
    """Those of `significance_context` and `magnitude_context`, for each path."""
    magnitudes = _field_sum(remembered) + (shared >> COUNT_BITS)
    excess = (
        magnitudes
        - _field_sum((remembered | remembered >> 1) & 0x55555555)
        - (shared & (1 << COUNT_BITS) - 1)
    )
    large = pick(load(MAGNITUDE_CLASS), minimum(excess, 7)) - (excess > 7)
    small = select((excess > 0) | (magnitudes > 2), large, minimum(magnitudes, 1))
    return pick(load(SIGNIFICANCE_CLASS), minimum(magnitudes, 7)), small


@inline
def _escape_bits(magnitude: int, template: int) -> int:
    if magnitude <= MAGNITUDE_FLAGS:
        return 0
    order = escape_order(template + (template >> 2) + (2 * REMEMBERED << COUNT_BITS))
    return (2 * bit_length(magnitude - MAGNITUDE_FLAGS - 1 + (1 << order)) - order - 1) * COST_ONE


@inline
def _value_of(size: int, offsets: Ptr[I8]) -> float:
    """In steps. `size` is the level's multiple of the step."""
    return size + offsets[min(size, LEVEL_CLASSES) - 1] * (1 / (1 << OFFSET_BITS))


@inline
def _error_cost(value: float, wanted: float, scale: float) -> int:
    return int(min(scale * (value - wanted) * (value - wanted), DEAREST_ERROR))


@inline
def _level_cost(
    magnitude: int, size: int, wanted: float, offsets: Ptr[I8], scale: float, template: int
) -> int:
    """All that does not depend on a context."""
    return _error_cost(_value_of(size, offsets), wanted, scale) + _escape_bits(magnitude, template)


@inline
def _magnitude_rates(prices: LevelPrices, first: int, second: int, classes: Vector) -> Vector:
    """Of the magnitude `first` in the even states, and of `second` in the odd ones."""
    rates = prices.magnitudes
    even, odd = rates[0][min(first, MAGNITUDE_FLAGS + 1) - 1], rates[1][min(second, MAGNITUDE_FLAGS + 1) - 1]
    return select(lane_index() & 1, pick(load(odd), classes), pick(load(even), classes))


@inline
def _significance_rates(prices: LevelPrices, bit: int, classes: Vector) -> Vector:
    even, odd = prices.significance[0][bit], prices.significance[1][bit]
    return select(lane_index() & 1, pick(load(odd), classes), pick(load(even), classes))


@inline
def _leader(costs: Vector) -> int:
    return least(select(costs <= least(costs), lane_index(), STATES))


@kernel(lanes=GROUP_SIDE)
def _trace_back(
    levels: Ptr[I16],
    coefficients: Ptr[I32],
    shape: UnitShape,
    decisions: Ptr[I16],
    emptied: Ptr[I8],
    state: int,
) -> int:
    """Write the levels of the path that ends in `state`, and return the position of the last.

    A decision is a magnitude, negated where its path starts.
    """
    clear_coded_area(levels, shape)
    corners, trellis = group_corners(shape), shape.trellis
    for group in range(MAX_GROUPS):
        if emptied[group * STATES + state]:
            state = STATE_BEFORE_EMPTY_GROUP[state]
            continue
        for index in range(GROUP_SIZE):
            position, state = corners[group] + IN_GROUP[index], EVEN_SOURCE[state]
            decision = decisions[(group * GROUP_SIZE + index) * STATES + state]
            state ^= RIVAL * (decision & trellis)
            size = max((abs(decision) << trellis) - (state & 1), 0)
            levels[position] = -size if coefficients[position] < 0 else size
            if decision < 0:
                return position
    return 0


@kernel(lanes=STATES)
def choose_levels(
    levels: Ptr[I16],
    coefficients: Ptr[I32],
    search: Search,
    shape: UnitShape,
    unit: TransformUnit,
    bar: float,
) -> float:
    """What coding the unit adds to the cost of leaving it zero. Writes it only if that is below `bar`."""
    quantizer, trellis = search.frame.quantizer, shape.trellis
    step = quantizer.steps[shape.plane] / (1 << (QUANTIZER_STEP_BITS - COEFFICIENT_BITS))
    least_last, least_in_group = int(step * LEAST_LAST[trellis]), int(step * LEAST_IN_GROUP[trellis])
    width, height = coded_size(shape)
    corners, last_group = group_corners(shape), width * height // GROUP_SIZE - 1
    while not _reaches(coefficients + corners[last_group], least_last):
        last_group -= 1
        if last_group < 0:
            return bar
    first = GROUP_SIZE - 1
    while abs(coefficients[corners[last_group] + IN_GROUP[first]]) <= least_last:
        first -= 1

    unit_price, per_step = search.bit_price / COST_ONE, 1 / step
    scale = search.plane_weights[shape.plane] * step * step / (unit_price * (1 << 2 * COEFFICIENT_BITS))
    prices, offsets, regions = (
        search.prices,
        quantizer.levels.offsets[shape.plane > 0],
        regions_of(shape, unit.kind),
    )
    column_set = last_set(shape, unit.kind)
    own_one, other_one = _value_of(1 << trellis, offsets), _value_of(1, offsets)
    templates = local_array(I16, TEMPLATE_ITEMS) + TEMPLATE_ORIGIN
    for y in range(min(height, corners[last_group] // STRIDE + corners[last_group] % STRIDE + GROUP_SIDE)):
        zero_items(templates + y * STRIDE, MAX_CODED_SIDE)
    flags, emptied = local_array(U8, FLAG_ITEMS), local_array(I8, EMPTIED_ITEMS)
    zero_items(flags, FLAG_ITEMS)
    decisions, odd_state, even_source = local_array(I16, DECISION_ITEMS), lane_index() & 1, load(EVEN_SOURCE)
    costs, all_zero, surplus = splat(UNREACHED), 0, 0.0

    for group in range(last_group, -1, -1):
        corner, flagged, before = corners[group], 0 < group < last_group, all_zero
        if_empty = splat(UNREACHED)
        if flagged:
            flag_prices = prices.flags + 2 * group_context(shape, flags, corner)
            if_empty = pick(costs, load(STATE_BEFORE_EMPTY_GROUP)) + flag_prices[0]
            if not _reaches(coefficients + corner, least_in_group):
                costs = if_empty
                store(emptied + group * STATES, splat(1))
                continue
            costs += flag_prices[1]
        history, inherits = splat(0), splat(-1)
        for index in range(first, -1, -1):
            position = corner + IN_GROUP[index]
            size, template = abs(coefficients[position]), templates[position]
            wanted, table = size * per_step, prices.levels[region_at(regions, position)]
            significance, classes = _context_classes(history & TEMPLATE_MASK[index], inherits & template)

            zero_error = int(min(scale * wanted * wanted, DEAREST_ERROR))
            surplus += scale * wanted * wanted - zero_error
            coded = costs + _significance_rates(table, 1, significance)
            even, chosen = costs + _significance_rates(table, 0, significance) + zero_error, splat(0)

            # Each quantizer offers the magnitudes just below and above: one odd, and one even.
            if size <= least_last:  # most are so small that those are 1 and 0
                odd_a = even_a = odd_b = 1
                odd_own, even_own = _error_cost(own_one, wanted, scale), 0
                odd_other = _error_cost(other_one, wanted, scale)
            else:
                below = min(max(int(wanted) >> trellis, 1), MAX_MAGNITUDE - 1)
                odd_a, even_a = below | 1, (below + 1) & ~1
                below = min(max((int(wanted) + 1) >> trellis, 1), MAX_MAGNITUDE - 1)
                odd_b, even_b = below | 1, (below + 1) & ~1
                odd_own = _level_cost(odd_a, odd_a << trellis, wanted, offsets, scale, template)
                even_own = _level_cost(even_a, even_a << trellis, wanted, offsets, scale, template)
                odd_other = _level_cost(odd_b, 2 * odd_b - 1, wanted, offsets, scale, template)
                even_other = _level_cost(even_b, 2 * even_b - 1, wanted, offsets, scale, template)
                above_zero = coded + select(odd_state, even_other, even_own)
                above_zero += _magnitude_rates(table, even_a, even_b, classes)
                chosen = select(even <= above_zero, 0, select(odd_state, even_b, even_a))
                even = minimum(even, above_zero)
            odd = (
                coded + select(odd_state, odd_other, odd_own) + _magnitude_rates(table, odd_a, odd_b, classes)
            )
            if trellis:
                odd = swap_lanes(odd, RIVAL)
                history = select(odd < even, swap_lanes(history, RIVAL), history)
                inherits = select(odd < even, swap_lanes(inherits, RIVAL), inherits)
            chosen, costs = select(odd < even, select(odd_state, odd_b, odd_a), chosen), minimum(odd, even)

            if size > least_last:
                odd_own += table.magnitudes[0][min(odd_a, MAGNITUDE_FLAGS + 1) - 1][0]
                even_own += table.magnitudes[0][min(even_a, MAGNITUDE_FLAGS + 1) - 1][0]
                magnitude, column = odd_a if odd_own < even_own else even_a, position % STRIDE
                start = min(all_zero, UNREACHED) + min(odd_own, even_own)
                start += last_prices(prices, column_set, shape.width)[column]
                start += last_prices(prices, last_row_set(column_set, column), shape.height)[
                    position // STRIDE
                ]
                starts = (lane_index() == RIVAL * (magnitude & trellis)) & (costs > start)
                costs, chosen = select(starts, start, costs), select(starts, -magnitude, chosen)
                history, inherits = select(starts, 0, history), select(starts, 0, inherits)
                if int(wanted + 0.5) >> trellis > REMEMBERED:
                    excess = min(int(wanted + 0.5) >> trellis, TEMPLATE_CAP) - REMEMBERED
                    add_share(templates + position, excess << COUNT_BITS)
            all_zero += zero_error
            store(decisions + (group * GROUP_SIZE + index) * STATES, chosen)
            history |= minimum(abs(chosen), REMEMBERED) << HISTORY_SHIFT[index]
            costs = pick(minimum(costs, UNREACHED), even_source)
            history, inherits = pick(history, even_source), pick(inherits, even_source)

        first, if_empty = GROUP_SIZE - 1, if_empty + (all_zero - before)
        store(emptied + group * STATES, if_empty < costs)
        history, costs = select(if_empty < costs, 0, history), minimum(costs, if_empty)
        led = lane(history, _leader(costs)) if group else 0
        flags[group_slot(corner)] = led != 0
        for index in range(GROUP_SIZE if led else 0):
            magnitude = led >> HISTORY_SHIFT[index] & REMEMBERED
            if magnitude:
                add_share(templates + corner + IN_GROUP[index], (magnitude << COUNT_BITS) + 1)

    added = (least(costs) - all_zero - surplus) * unit_price
    if added >= bar:
        return bar
    unit.last = _trace_back(levels, coefficients, shape, decisions, emptied, _leader(costs))
    return added
