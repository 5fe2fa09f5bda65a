"""What each decision costs in bits, given how the contexts stand."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_CODED_SIDE, SUPERBLOCK, log2
from lievc.bitstream.closed_loop.level_syntax import LAST_SETS, code_last_coordinate, first_magnitude_context
from lievc.bitstream.coder import CERTAIN, COST_ONE, Coder, Context, probability_of_one
from lievc.bitstream.contexts import (
    MAGNITUDE_CLASSES,
    MAGNITUDE_FLAGS,
    MAX_CONTEXTS,
    REGIONS,
    SIGNIFICANCE_CLASSES,
    SIGNIFICANT,
)
from lievc.jit import I32, U8, Array, Ptr, Struct, array, bit_length, inline, kernel, local, zero_items

BUCKET_BITS = 4
_BUCKETS = CERTAIN >> BUCKET_BITS
COST_OF_PROBABILITY = np.rint(-COST_ONE * np.log2((np.arange(_BUCKETS) + 0.5) / _BUCKETS)).astype(np.int32)
SIDE_LOGS = SUPERBLOCK.bit_length()
MOST_CLASSES = 8


class LevelPrices(Struct):
    """Of one frequency region, by the parity of the state, and last by the class of the context."""

    significance: Array[I32] = array(2, 2, MOST_CLASSES)
    magnitudes: Array[I32] = array(2, MAGNITUDE_FLAGS + 1, MOST_CLASSES)
    """From 1, with the sign. The last is for all larger ones, without their escape."""


class Prices(Struct):
    """In units of COST_ONE to the bit."""

    flags: Array[I32] = array(2 * MAX_CONTEXTS)
    levels: Array[LevelPrices] = array(REGIONS)
    last: Array[I32] = array(LAST_SETS * SIDE_LOGS, MAX_CODED_SIDE)
    has_last: Array[U8] = array(LAST_SETS * SIDE_LOGS)


@kernel
def _price_last(row: Ptr[I32], prices: Prices, context_set: int, side: int) -> None:
    counter = local(Coder)
    counter.costs = prices.flags
    for coordinate in range(min(side, MAX_CODED_SIDE)):
        if coordinate & (1 << max(bit_length(coordinate) - 2, 0)) - 1 == 0:  # the first of its class
            counter.cost = 0
            code_last_coordinate(counter, coordinate, side, context_set)
        row[coordinate] = counter.cost


@inline
def last_prices(prices: Prices, context_set: int, side: int) -> Ptr[I32]:
    """By one coordinate of a unit's last level."""
    index = context_set * SIDE_LOGS + log2(side)
    if not prices.has_last[index]:
        prices.has_last[index] = True
        _price_last(prices.last[index], prices, context_set, side)
    return prices.last[index]


@kernel
def update_prices(prices: Prices, counter: Coder, contexts: Ptr[Context], count: int, rich: bool) -> None:
    """Also makes `counter` count at these prices. `rich` is the tool `rich_contexts`."""
    flags = counter.costs = prices.flags
    for index in range(count):
        one = probability_of_one(contexts[index])
        flags[2 * index] = COST_OF_PROBABILITY[(CERTAIN - one) >> BUCKET_BITS]
        flags[2 * index + 1] = COST_OF_PROBABILITY[one >> BUCKET_BITS]
    zero_items(prices.has_last, LAST_SETS * SIDE_LOGS)
    for region in range(REGIONS):
        table = prices.levels[region]
        for odd in range(2):
            for kind in range(SIGNIFICANCE_CLASSES):
                context = SIGNIFICANT + 2 * (region * SIGNIFICANCE_CLASSES + kind) + odd
                for bit in range(2):
                    table.significance[odd][bit][kind] = flags[2 * context + bit]
            for kind in range(MAGNITUDE_CLASSES):
                context, rate = first_magnitude_context(region, kind, bool(rich and odd)), COST_ONE
                for step in range(MAGNITUDE_FLAGS):
                    table.magnitudes[odd][step][kind] = rate + flags[2 * (context + step)]
                    rate += flags[2 * (context + step) + 1]
                table.magnitudes[odd][MAGNITUDE_FLAGS][kind] = rate
