"""Chooses a block's palette: Lloyd-Max levels for its luma, in the number that costs least."""

from lievc.bitstream.closed_loop.blocks import BY_PALETTE, MAX_COLOURS, STRIDE, Block
from lievc.bitstream.closed_loop.screen_syntax import COLOUR_BITS, code_colours, code_index
from lievc.codec.intra.screen import paint
from lievc.codec.picture import copy_block, under_luma
from lievc.encoder.search.intra import search_chroma
from lievc.encoder.search.state import NEVER, Leaf, Search, keep_if_better, source_at, take_bits
from lievc.encoder.search.units import settle_cost
from lievc.jit import I16, I32, U8, Array, Ptr, Struct, array, copy_struct, inline, kernel, local, zero_items

SHADES = 1 << COLOUR_BITS
ROUNDS = 4
PATIENCE = 1.1
"""More colours are tried until the cost exceeds the best by this ratio."""


class Histogram(Struct):
    count: int
    shades: Array[U8] = array(SHADES)
    """Those that occur, in ascending order."""
    samples: Array[I32] = array(SHADES)
    """By shade."""


class Centroids(Struct):
    masses: Array[int] = array(MAX_COLOURS)
    moments: Array[int] = array(MAX_COLOURS)


@inline
def _nearest(block: Block, shade: int) -> int:
    best = 0
    for i in range(1, block.colour_count):
        if abs(block.colours[i] - shade) < abs(block.colours[best] - shade):
            best = i
    return best


@kernel
def _add_colour(block: Block, histogram: Histogram) -> bool:
    """Where the error is largest, then Lloyd's iteration. Says whether there was any error."""
    worst, largest = 0, 0
    for i in range(histogram.count):
        shade = histogram.shades[i]
        error = histogram.samples[shade] * (shade - block.colours[_nearest(block, shade)]) ** 2
        if error > largest:
            worst, largest = shade, error
    block.colours[block.colour_count] = worst
    block.colour_count += 1
    for _ in range(ROUNDS):
        sums = local(Centroids)
        for i in range(histogram.count):
            shade = histogram.shades[i]
            cell = _nearest(block, shade)
            sums.masses[cell] += histogram.samples[shade]
            sums.moments[cell] += histogram.samples[shade] * shade
        for cell in range(block.colour_count):
            if sums.masses[cell]:
                block.colours[cell] = (2 * sums.moments[cell] + sums.masses[cell]) // (2 * sums.masses[cell])
    return largest > 0


@kernel
def _choose_indices(search: Search, block: Block, indices: Ptr[I16]) -> float:
    """Each sample takes its nearest colour, or a neighbour's if that costs less. Returns the cost."""
    node, shift = block.node, search.source.bit_depth - COLOUR_BITS
    source, stride = source_at(search, 0, node.x, node.y)
    code_colours(search.counter, block)
    total = search.bit_price * take_bits(search)
    for y in range(node.height):
        for x in range(node.width):
            at, wanted = indices + y * STRIDE + x, source[y * stride + x]
            nearest, best, lowest = _nearest(block, wanted >> shift), -1, NEVER
            for index in (nearest, at[-1] if x else nearest, at[-STRIDE] if y else nearest):
                cost = search.plane_weights[0] * (wanted - (block.colours[index] << shift)) ** 2
                if index != best and cost < lowest:
                    at[0] = index
                    code_index(search.counter, at, x, y, node.width, block.colour_count)
                    cost += search.bit_price * take_bits(search)
                    if cost < lowest:
                        best, lowest = index, cost
            at[0], total = best, total + lowest
    return total


@kernel
def search_palette(search: Search, leaf: Leaf) -> None:
    node, outcome, histogram, best = leaf.node, leaf.trial, local(Histogram), local(Block)
    source, stride = source_at(search, 0, node.x, node.y)
    for y in range(node.height):
        for x in range(node.width):
            histogram.samples[source[y * stride + x] >> search.source.bit_depth - COLOUR_BITS] += 1
    block: Block = outcome.blocks[0]
    zero_items(outcome.blocks, 1)
    block.node, block.intra, block.method, block.colour_count = node, True, BY_PALETTE, 1
    for shade in range(SHADES):
        histogram.shades[histogram.count] = shade
        histogram.count += histogram.samples[shade] > 0
        if histogram.samples[shade] > histogram.samples[block.colours[0]]:
            block.colours[0] = shade
    lowest = NEVER
    while block.colour_count < MAX_COLOURS and _add_colour(block, histogram):
        cost = _choose_indices(search, block, outcome.levels)
        if cost > lowest * PATIENCE:
            break
        if cost < lowest:
            lowest = cost
            copy_struct(best, block)
    if lowest >= leaf.best.cost:
        return
    copy_struct(block, best)
    _choose_indices(search, block, outcome.levels)
    paint(outcome.samples, block, outcome.levels, search.source.bit_depth)
    if search.frame.syntax.planes > 1:
        luma = search.frame.picture.planes[0]
        copy_block(
            under_luma(luma, node.x, node.y), luma.stride, outcome.samples, STRIDE, node.width, node.height
        )
        search_chroma(search, leaf)
    settle_cost(search, leaf, outcome)
    keep_if_better(leaf)
