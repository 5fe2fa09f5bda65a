"""Nominates blocks that mix two motions, from the errors that each leaves on a coarse grid."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, SUPERBLOCK, Block, Node, log2
from lievc.bitstream.closed_loop.motion_syntax import EVEN_MASKS, MERGE_CANDIDATES, WEDGES
from lievc.codec.inter.masks import WEDGE_LINES, Ramp, lay_ramp, mix
from lievc.encoder.distortion import transformed_error
from lievc.encoder.search.interpolations import predict_rival
from lievc.encoder.search.motion_coding import motion_bits
from lievc.encoder.search.motions import Nominations
from lievc.encoder.search.state import MAX_TRIALS, NEVER, Leaf, Search, nominate, rank_lowest, source_at
from lievc.jit import (
    I16,
    I32,
    LANES,
    U8,
    Array,
    Ptr,
    Struct,
    array,
    copy_struct,
    inline,
    kernel,
    lane_index,
    least,
    load,
    load_shorts,
    local,
    local_array,
    minimum,
    pair_products,
    splat,
    splat_shorts,
    store,
)

GRID = 8
CELLS = GRID * GRID
COVER_BITS, MEAN_BITS = 3, 3
"""Fractional bits of the share of a cell that a wedge covers, and of a cell's mean error."""
WEDGE_BITS = 6
"""A wedge's number rides in so many bits below its error, so that one minimum finds both."""
OWN = MERGE_CANDIDATES
"""The slot of the best motion so far, if it is no plain merge."""
SLOTS = OWN + 1
PAIRS = SLOTS * SLOTS
SECOND_BITS = 0.6
"""About what each step down the candidates adds."""


def _covers() -> np.ndarray:
    """[pair of cells][wedge][cell of the pair]: how much of the cell the second motion takes."""
    centres = (2 * np.arange(GRID) + 1 - GRID) * SUPERBLOCK // GRID
    a, b, c = WEDGE_LINES.T[..., None, None].astype(float)
    beyond = (a * centres + b * centres[:, None] - c) / (np.hypot(a, b) * 2 * SUPERBLOCK / GRID)
    shares = np.rint(np.clip(0.5 + beyond / 2.5, 0, 1) * (1 << COVER_BITS))
    return np.ascontiguousarray(shares.reshape(WEDGES, -1, 2).swapaxes(0, 1), np.int16).ravel()


COVERS = _covers()


class WedgeErrors(Struct):
    """Of one motion: its absolute error in the whole block, and beyond each wedge's edge."""

    whole: int
    beyond: Array[I32] = array(WEDGES)


@kernel(lanes=GRID)
def _cell_errors(cells: Ptr[I16], source: Ptr[I16], stride: int, prediction: Ptr[I16], node: Node) -> None:
    """Mean absolute errors."""
    across, down, columns = node.width // GRID, node.height // GRID, local_array(I16, STRIDE)
    for row in range(GRID):
        for x in range(0, node.width, LANES):
            sums = splat_shorts(0)
            for y in range(row * down, (row + 1) * down):
                sums += abs(load_shorts(source + y * stride + x) - load_shorts(prediction + y * STRIDE + x))
            store(columns + x, sums)
        for column in range(GRID):
            error = 0
            for x in range(column * across, (column + 1) * across):
                error += columns[x]
            cells[row * GRID + column] = error << MEAN_BITS >> log2(across * down)


@kernel
def _measure(errors: WedgeErrors, search: Search, node: Node, prediction: Ptr[I16]) -> None:
    cells, (source, stride) = local_array(I16, CELLS), source_at(search, 0, node.x, node.y)
    _cell_errors(cells, source, stride, prediction, node)
    whole = 0
    for cell in range(CELLS):
        whole += cells[cell]
    errors.whole = whole << COVER_BITS
    for wedge in range(0, WEDGES, LANES):
        sums = splat(0)
        for cell in range(0, CELLS, 2):
            sums += pair_products(COVERS + cell * WEDGES + 2 * wedge, cells + cell)
        store(errors.beyond + wedge, sums)


@inline
def _best_wedge(first: WedgeErrors, second: WedgeErrors) -> tuple[int, int]:
    """The error and the mask."""
    best = splat(1 << 30)
    for wedge in range(0, WEDGES, LANES):
        change = load(second.beyond + wedge) - load(first.beyond + wedge)
        best = minimum(best, change << WEDGE_BITS | lane_index() + wedge)
    return first.whole + (least(best) >> WEDGE_BITS), 1 + (least(best) & WEDGES - 1)


@kernel
def _consider(
    nominations: Nominations, search: Search, leaf: Leaf, first: int, second: int, mask: int
) -> None:
    block, ramp, node, mixed = local(Block), local(Ramp), leaf.node, local_array(I16, AREA)
    copy_struct(block, nominations.plain[first])
    block.mask, block.second_index, block.second = mask, second, leaf.candidates.motions[second]
    lay_ramp(ramp, mask, node)
    mix(
        mixed,
        nominations.predictions[first],
        nominations.predictions[second],
        ramp,
        node.width,
        node.height,
        0,
        0,
    )
    source, stride = source_at(search, 0, node.x, node.y)
    estimate = transformed_error(source, stride, mixed, node.width, node.height) + 0.0
    estimate += search.estimate_price * motion_bits(search, leaf, block)
    nominate(nominations.shortlist, block, estimate)
    leaf.inter_estimate = min(leaf.inter_estimate, estimate)


@kernel
def nominate_masks(nominations: Nominations, search: Search, leaf: Leaf) -> None:
    """After all the single motions. The first of a pair is a merge candidate, or the best motion so far."""
    node, estimates, best = leaf.node, nominations.plain_estimates, nominations.best
    errors, bits = local_array(WedgeErrors, SLOTS), local_array(float, SLOTS)
    if not best.merge or best.merge_offset or best.sends_parameters:
        nominations.plain[OWN], estimates[OWN] = best, leaf.inter_estimate
        predict_rival(nominations.predictions[OWN], search, best, 1)
    for slot in range(SLOTS):
        if estimates[slot] < NEVER:
            _measure(errors[slot], search, node, nominations.predictions[slot])
            bits[slot] = motion_bits(search, leaf, nominations.plain[slot])
    costs, masks, order = local_array(float, PAIRS), local_array(U8, PAIRS), local_array(U8, MAX_TRIALS)
    scale = 2 * node.width * node.height / (CELLS << MEAN_BITS + COVER_BITS)
    for first in range(SLOTS):
        for second in range(SLOTS):
            pair = first * SLOTS + second
            costs[pair] = NEVER
            if second != first and second != OWN and max(estimates[first], estimates[second]) < NEVER:
                error, masks[pair] = _best_wedge(errors[first], errors[second])
                costs[pair] = scale * error + search.estimate_price * (bits[first] + SECOND_BITS * second)
    for i in range(rank_lowest(order, search.effort.wedge_trials, costs, 0, PAIRS)):
        _consider(nominations, search, leaf, order[i] // SLOTS, order[i] % SLOTS, masks[order[i]])
    for i in range(1, rank_lowest(order, 1 + search.effort.even_trials, estimates, 0, SLOTS)):
        first, second = (OWN, order[0]) if order[i] == OWN else (int(order[0]), order[i])
        for mask in range(1 + WEDGES, 1 + WEDGES + EVEN_MASKS):
            _consider(nominations, search, leaf, first, second, mask)
