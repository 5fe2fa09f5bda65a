"""Chooses a unit's levels by rate and distortion, with a Viterbi search in coding order.

A path's cost is its bits plus the distortion that it adds to that of an all-zero unit, in COST_ONE units.
Without trellis-coded quantisation there is one state. All paths share one set of templates, fed by
whichever path leads, so rates are close estimates.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_CODED_SIDE, STRIDE, TransformUnit, log2
from lievc.bitstream.closed_loop.frame_syntax import LEVEL_CLASSES, OFFSET_BITS
from lievc.bitstream.closed_loop.level_syntax import (
    FLAG_ITEMS,
    MAX_MAGNITUDE,
    NEXT_STATE,
    STATE_AFTER_EMPTY_GROUP,
    STATES,
    TEMPLATE_ITEMS,
    TEMPLATE_ORIGIN,
    UnitShape,
    add_to_templates,
    clear_coded_area,
    coded_size,
    escape_order,
    group_context,
    group_corners,
    group_slot,
    magnitude_context,
    region_at,
    regions_of,
    significance_context,
)
from lievc.bitstream.closed_loop.scans import GROUP_SIDE, GROUP_SIZE, GROUPS_PER_SIDE, IN_GROUP
from lievc.bitstream.coder import COST_ONE
from lievc.bitstream.contexts import MAGNITUDE_FLAGS
from lievc.codec.residual.quantizer import QUANTIZER_STEP_BITS
from lievc.codec.residual.transform import COEFFICIENT_BITS
from lievc.encoder.search.state import Search
from lievc.jit import (
    I8,
    I16,
    I32,
    U8,
    Array,
    Ptr,
    Struct,
    array,
    bit_length,
    inline,
    kernel,
    load,
    local_array,
    maximum,
    total,
    zero_items,
)

UNREACHED = 1 << 56
STATE_BITS = 3
MAX_GROUPS = GROUPS_PER_SIDE**2
MAX_LEVELS = MAX_GROUPS * GROUP_SIZE
PREVIOUS_STATE = np.argsort(NEXT_STATE, axis=0).astype(np.uint8, order="C")
"""By state and parity. Both predecessors of a state use the same quantizer."""
STATE_BEFORE_EMPTY_GROUP = np.argsort(STATE_AFTER_EMPTY_GROUP).astype(np.uint8)
LEAST_LAST = np.array([0.6, 1.25])
LEAST_IN_GROUP = np.array([0.55, 0.95])
"""In steps, without and with the trellis: a smaller coefficient cannot end a unit, or get its group coded."""


class Decision(Struct):
    """What was decided at one position."""

    magnitudes: Array[I16] = array(2, 2)
    """The best of each parity, for each quantizer."""
    first_magnitude: I16
    first_state: I8
    """The state whose path starts here, with `first_magnitude`, or -1."""
    parities: U8
    """Bit s is the parity that leads to state s."""


@inline
def _reaches(group: Ptr[I32], threshold: int) -> bool:
    upper = maximum(abs(load(group)), abs(load(group + STRIDE)))
    lower = maximum(abs(load(group + 2 * STRIDE)), abs(load(group + 3 * STRIDE)))
    return total(maximum(upper, lower) > threshold) != 0


@inline
def _magnitude_rate(prices: Ptr[I32], magnitude: int, template: int) -> int:
    """Of a nonzero level with its sign. `prices` starts at its first magnitude context."""
    if magnitude == 1:
        return COST_ONE + prices[0]
    if magnitude == 2:
        return COST_ONE + prices[1] + prices[2]
    if magnitude == MAGNITUDE_FLAGS:
        return COST_ONE + prices[1] + prices[3] + prices[4]
    order = escape_order(template)
    width = bit_length(magnitude - MAGNITUDE_FLAGS - 1 + (1 << order))
    return prices[1] + prices[3] + prices[5] + (2 * width - order) * COST_ONE


@inline
def _added_error(size: int, wanted: float, offsets: Ptr[I8], scale: float) -> int:
    value = size + offsets[min(size, LEVEL_CLASSES) - 1] * (1 / (1 << OFFSET_BITS))
    return int(scale * value * (value - 2 * wanted))


@inline
def _leader(costs: Ptr[int]) -> int:
    best = costs[0] << STATE_BITS
    for state in range(1, STATES):
        best = min(best, costs[state] << STATE_BITS | state)
    return best & (STATES - 1)


@inline
def _advance(costs: Ptr[int], branches: Ptr[int], trellis: bool) -> int:
    """One Viterbi step, given the cost of each [quantizer][parity]. Returns the parities."""
    if not trellis:
        costs[0] += min(branches[0], branches[1])
        return int(branches[1] < branches[0])
    before = local_array(int, STATES)
    for state in range(STATES):
        before[state] = costs[state]
    parities = 0
    for state in range(STATES):
        quantizer = PREVIOUS_STATE[state][0] & 1
        even = before[PREVIOUS_STATE[state][0]] + branches[2 * quantizer]
        odd = before[PREVIOUS_STATE[state][1]] + branches[2 * quantizer + 1]
        costs[state] = min(even, odd)
        parities |= (odd < even) << state
    return parities


@inline
def _step_back(decision: Decision, state: int, trellis: bool) -> tuple[int, int]:
    """The magnitude that led to a state, and the state before it."""
    if state == decision.first_state:
        return decision.first_magnitude, 0
    parity = decision.parities >> state & 1
    previous = PREVIOUS_STATE[state][parity] * trellis
    return decision.magnitudes[previous & 1][parity], previous


@kernel(lanes=GROUP_SIDE)
def _trace_back(
    levels: Ptr[I16],
    coefficients: Ptr[I32],
    shape: UnitShape,
    decisions: Ptr[Decision],
    emptied: Ptr[U8],
    state: int,
) -> int:
    """Write the levels of the path that ends in `state`, and return the position of the last."""
    clear_coded_area(levels, shape)
    corners, trellis = group_corners(shape), shape.trellis
    for group in range(MAX_GROUPS):
        if emptied[group] >> state & 1:
            state = STATE_BEFORE_EMPTY_GROUP[state]
            continue
        for index in range(GROUP_SIZE):
            decision, position = decisions[group * GROUP_SIZE + index], corners[group] + IN_GROUP[index]
            magnitude, previous = _step_back(decision, state, trellis)
            size = max((magnitude << trellis) - (previous & 1), 0)
            levels[position] = -size if coefficients[position] < 0 else size
            if state == decision.first_state:
                return position
            state = previous
    return 0


@kernel(lanes=GROUP_SIDE)
def choose_levels(
    levels: Ptr[I16],
    coefficients: Ptr[I32],
    search: Search,
    shape: UnitShape,
    unit: TransformUnit,
    bar: float,
) -> float:
    """What coding the unit adds to the cost of leaving it zero. Writes it only if that is below `bar`."""
    quantizer, trellis, chroma = search.frame.quantizer, shape.trellis, shape.plane > 0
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
    prices, offsets, regions = search.prices.flags, quantizer.levels.offsets[chroma], regions_of(shape)
    last_x, last_y = (
        search.prices.last[chroma][log2(shape.width)],
        search.prices.last[chroma][log2(shape.height)],
    )
    templates = local_array(I16, TEMPLATE_ITEMS) + TEMPLATE_ORIGIN
    for y in range(min(height, corners[last_group] // STRIDE + corners[last_group] % STRIDE + GROUP_SIDE)):
        zero_items(templates + y * STRIDE, MAX_CODED_SIDE)
    flags, emptied = local_array(U8, FLAG_ITEMS), local_array(U8, MAX_GROUPS)
    zero_items(flags, FLAG_ITEMS)
    decisions = local_array(Decision, MAX_LEVELS)
    costs, if_empty, branches = local_array(int, STATES), local_array(int, STATES), local_array(int, 4)
    for state in range(STATES):
        costs[state] = UNREACHED

    for group in range(last_group, -1, -1):
        corner, flagged = corners[group], 0 < group < last_group
        emptied[group] = 0
        if flagged:
            context = group_context(shape, flags, corner)
            for state in range(STATES):
                if_empty[state] = costs[STATE_BEFORE_EMPTY_GROUP[state]] + prices[2 * context]
            if not _reaches(coefficients + corner, least_in_group):
                emptied[group] = (1 << STATES) - 1
                for state in range(STATES):
                    costs[state] = if_empty[state]
                continue
            for state in range(STATES):
                costs[state] += prices[2 * context + 1]
        for index in range(first, -1, -1):
            position, decision = corner + IN_GROUP[index], decisions[group * GROUP_SIZE + index]
            size, template = abs(coefficients[position]), templates[position]
            wanted, region = size * per_step, region_at(regions, position)
            significance = prices + 2 * significance_context(region, template)
            magnitude_prices = prices + 2 * magnitude_context(region, template)
            first_cost, first_magnitude = UNREACHED, 0
            for odd in range(2):
                if odd and not trellis:
                    break
                below = min(max((int(wanted) + odd) >> trellis, 1), MAX_MAGNITUDE - 1)
                odd_magnitude, even_magnitude = below | 1, (below + 1) & ~1
                odd_cost = _added_error((odd_magnitude << trellis) - odd, wanted, offsets, scale)
                odd_cost += _magnitude_rate(magnitude_prices, odd_magnitude, template)
                even_cost = _added_error((even_magnitude << trellis) - odd, wanted, offsets, scale)
                even_cost += _magnitude_rate(magnitude_prices, even_magnitude, template)
                if not odd:
                    first_cost = min(odd_cost, even_cost)
                    first_magnitude = odd_magnitude if odd_cost < even_cost else even_magnitude
                zero_cost, even_cost = significance[2 * odd], even_cost + significance[2 * odd + 1]
                branches[2 * odd] = min(zero_cost, even_cost)
                branches[2 * odd + 1] = odd_cost + significance[2 * odd + 1]
                decision.magnitudes[odd][0] = 0 if zero_cost <= even_cost else even_magnitude
                decision.magnitudes[odd][1] = odd_magnitude
            decision.parities, decision.first_state = _advance(costs, branches, trellis), -1
            if size > least_last:
                first_cost += last_x[position % STRIDE] + last_y[position // STRIDE]
                decision.first_magnitude = first_magnitude
                if first_magnitude & trellis:
                    if first_cost < costs[NEXT_STATE[0][1]]:
                        costs[NEXT_STATE[0][1]], decision.first_state = first_cost, NEXT_STATE[0][1]
                elif first_cost < costs[0]:
                    costs[0], decision.first_state = first_cost, 0
            magnitude, _ = _step_back(decision, _leader(costs), trellis)
            if magnitude:
                add_to_templates(templates + position, magnitude)
        first = GROUP_SIZE - 1
        if flagged:
            for state in range(STATES):
                emptied[group] |= (if_empty[state] < costs[state]) << state
                costs[state] = min(costs[state], if_empty[state])
        flags[group_slot(corner)] = not emptied[group] >> _leader(costs) & 1

    least = costs[0]
    for state in range(1, STATES):
        least = min(least, costs[state])
    if least * unit_price >= bar:
        return bar
    unit.last = _trace_back(levels, coefficients, shape, decisions, emptied, _leader(costs))
    return least * unit_price
