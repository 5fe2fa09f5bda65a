"""Chooses how transform units are coded, and works out what a finished block really costs."""

from lievc.bitstream.closed_loop.block_syntax import (
    code_block,
    code_transform_kind,
    coded_context,
    describe_unit,
    has_transform_choice,
    unit_of,
)
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    DCT,
    DST_FLIPPED,
    IDENTITY,
    NO_SPLIT,
    STRIDE,
    Block,
    Node,
    TransformUnit,
    part_count,
    part_of,
    shifts_of,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, code_levels, coded_size, group_corners
from lievc.bitstream.closed_loop.scans import GROUP_SIZE, IN_GROUP
from lievc.bitstream.coder import COST_ONE
from lievc.codec.residual.quantizer import reconstruct_unit
from lievc.codec.residual.transform import forward_transform
from lievc.encoder.distortion import squared_error, subtract
from lievc.encoder.search.state import Leaf, Outcome, Search, source_at, take_bits
from lievc.encoder.search.trellis import choose_levels
from lievc.jit import I16, I32, Ptr, kernel, local, local_array
from lievc.tools import LOSSLESS

KIND_PATIENCE = 0.85
"""The last two sines are tried only if an earlier one saved this share of what the best kind saves."""


@kernel
def _keep_exactly(
    levels: Ptr[I16], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit
) -> float:
    """Lossless levels are the residual itself."""
    width, height = coded_size(shape)
    corners, energy = group_corners(shape), 0
    for index in range(width * height):
        position = corners[index // GROUP_SIZE] + IN_GROUP[index % GROUP_SIZE]
        levels[position] = residual[position]
        energy += residual[position] * residual[position]
        if residual[position]:
            unit.last = position
    unit.coded = energy > 0
    if not energy:
        return 0.0
    code_levels(search.counter, shape, unit, levels)
    return search.bit_price * take_bits(search) - search.plane_weights[shape.plane] * energy


@kernel
def search_unit(search: Search, outcome: Outcome, plane: int, part: int, kinds: int) -> float:
    """Code one unit of a block whose prediction is in `outcome.samples`, trying some transform kinds.

    Returns what that adds to the cost of an empty unit, without the flag that says it is coded.
    """
    block, shape, syntax = outcome.blocks[0], local(UnitShape), search.frame.syntax
    describe_unit(shape, syntax, block, plane, part)
    x, y, _, _ = part_of(block.node, NO_SPLIT if plane else block.split, part)
    source, stride = source_at(search, plane, block.node.x + x, block.node.y + y)
    unit, levels = unit_of(block, plane, part), outcome.levels + shape.offset
    residual, coefficients = local_array(I32, AREA), local_array(I32, AREA)
    subtract(residual, source, stride, outcome.samples + shape.offset, shape.width, shape.height)
    unit.coded, unit.kind = 0, DCT
    if syntax.tools[LOSSLESS]:
        return _keep_exactly(levels, residual, search, shape, unit)

    flag_prices = search.prices.flags + 2 * coded_context(block, plane, part)
    best = (flag_prices[0] - flag_prices[1]) * search.bit_price / COST_ONE
    choice, best_sine = has_transform_choice(syntax, shape), 0.0
    for kind in range(kinds if choice else 1):
        if DST_FLIPPED <= kind < IDENTITY and best_sine > KIND_PATIENCE * best:
            continue
        kind_cost = 0.0
        if choice:
            code_transform_kind(search.counter, shape, kind)
            kind_cost = search.bit_price * take_bits(search)
        forward_transform(coefficients, residual, shape, kind)
        cost = choose_levels(levels, coefficients, search, shape, unit, best - kind_cost)
        if cost < best - kind_cost:
            best, unit.coded, unit.kind = cost + kind_cost, 1, kind
        if kind:
            best_sine = min(best_sine, cost + kind_cost)
        elif not unit.coded:
            break
    return best if unit.coded else 0.0


@kernel
def reconstruct_part(search: Search, outcome: Outcome, plane: int, part: int) -> None:
    block, shape = outcome.blocks[0], local(UnitShape)
    describe_unit(shape, search.frame.syntax, block, plane, part)
    unit, samples = unit_of(block, plane, part), outcome.samples + shape.offset
    if unit.coded:
        reconstruct_unit(samples, samples, search.frame.quantizer, shape, unit, outcome.levels + shape.offset)


@kernel
def plane_error(search: Search, node: Node, samples: Ptr[I16], plane: int) -> float:
    """Weighted. `samples` is a buffer of all planes."""
    source, stride = source_at(search, plane, node.x, node.y)
    shift_x, shift_y = shifts_of(search.frame.syntax, plane)
    width, height = node.width >> shift_x, node.height >> shift_y
    return search.plane_weights[plane] * squared_error(
        source, stride, samples + plane * AREA, STRIDE, width, height
    )


@kernel
def has_residual(block: Block) -> bool:
    coded = block.chroma[0].coded | block.chroma[1].coded
    for part in range(part_count(block.split)):
        coded |= block.luma[part].coded
    return coded


@kernel
def block_error(search: Search, leaf: Leaf, outcome: Outcome) -> float:
    error = 0.0
    for plane in range(search.frame.syntax.planes):
        error += plane_error(search, leaf.node, outcome.samples, plane)
    return error


@kernel
def settle_cost(search: Search, leaf: Leaf, outcome: Outcome) -> None:
    """Replace the estimated cost of a block whose `samples` are reconstructed."""
    code_block(search.counter, search.frame.syntax, leaf.neighbours, outcome.blocks[0], outcome.levels)
    outcome.count, outcome.cost = 1, search.bit_price * take_bits(search) + block_error(search, leaf, outcome)
