"""What each decision costs in bits, given how the contexts stand."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_CODED_SIDE, SUPERBLOCK, log2
from lievc.bitstream.closed_loop.level_syntax import code_last_coordinate
from lievc.bitstream.coder import CERTAIN, COST_ONE, Coder, Context, probability_of_one
from lievc.bitstream.contexts import CONTEXT_COUNT, MAX_CONTEXTS
from lievc.jit import I32, Array, Ptr, Struct, array, kernel

BUCKET_BITS = 4
_BUCKETS = CERTAIN >> BUCKET_BITS
COST_OF_PROBABILITY = np.rint(-COST_ONE * np.log2((np.arange(_BUCKETS) + 0.5) / _BUCKETS)).astype(np.int32)
LARGEST_SIDE_LOG2 = SUPERBLOCK.bit_length() - 1


class Prices(Struct):
    """In units of COST_ONE to the bit."""

    flags: Array[I32] = array(2 * MAX_CONTEXTS)
    last: Array[I32] = array(2, LARGEST_SIDE_LOG2 + 1, MAX_CODED_SIDE)
    """[chroma][log2 of the side][coordinate of a unit's last level]."""


@kernel
def update_prices(prices: Prices, counter: Coder, contexts: Ptr[Context]) -> None:
    """Also makes `counter` count at these prices."""
    for index in range(CONTEXT_COUNT):
        one = probability_of_one(contexts[index])
        prices.flags[2 * index] = COST_OF_PROBABILITY[(CERTAIN - one) >> BUCKET_BITS]
        prices.flags[2 * index + 1] = COST_OF_PROBABILITY[one >> BUCKET_BITS]
    counter.costs = prices.flags
    for chroma in range(2):
        for side in (4, 8, 16, 32, 64):
            for coordinate in range(min(side, MAX_CODED_SIDE)):
                counter.cost = 0
                code_last_coordinate(counter, coordinate, side, chroma > 0)
                prices.last[chroma][log2(side)][coordinate] = counter.cost
