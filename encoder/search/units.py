"""Chooses how transform units are coded, and works out what a finished block really costs."""

from lievc.bitstream.closed_loop.block_syntax import (
    code_block,
    coded_context,
    describe_unit,
    unit_of,
)
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    DCT,
    MAX_KINDS,
    STRIDE,
    Block,
    Node,
    TransformUnit,
    part_count,
    shifts_of,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, code_levels, coded_size, group_corners
from lievc.bitstream.closed_loop.scans import GROUP_SIZE, IN_GROUP
from lievc.bitstream.closed_loop.transform_syntax import code_transform_kind
from lievc.bitstream.coder import COST_ONE
from lievc.codec.residual.quantizer import reconstruct_unit
from lievc.encoder.distortion import squared_error, subtract
from lievc.encoder.search.kinds import estimate_kinds, transform_unit
from lievc.encoder.search.state import NEVER, Leaf, Outcome, Search, rank_lowest, source_at, take_bits
from lievc.encoder.search.trellis import choose_levels
from lievc.jit import I16, I32, U8, Ptr, inline, kernel, local, local_array
from lievc.tools import LOSSLESS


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
def find_residual(residual: Ptr[I32], search: Search, outcome: Outcome, shape: UnitShape) -> None:
    """Of a unit whose prediction is in `outcome.samples`."""
    node, offset = outcome.blocks[0].node, shape.offset % AREA
    source, stride = source_at(search, shape.plane, node.x + offset % STRIDE, node.y + offset // STRIDE)
    subtract(residual, source, stride, outcome.samples + shape.offset, shape.width, shape.height)


@inline
def worth_of_coding(search: Search, block: Block, plane: int, part: int) -> float:
    """Coding a unit must add less than this to the cost, to pay for the flag that says so."""
    flag_prices = search.prices.flags + 2 * coded_context(search.frame.syntax, block, plane, part)
    return (flag_prices[0] - flag_prices[1]) * search.bit_price / COST_ONE


@kernel
def try_kind(
    levels: Ptr[I16], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit, bar: float
) -> float:
    """What coding the unit with its kind adds to the cost. Writes the levels only if that is below `bar`."""
    coefficients = local_array(I32, AREA)
    code_transform_kind(search.counter, search.frame.syntax, shape, unit.kind)
    kind_cost = search.bit_price * take_bits(search)
    transform_unit(coefficients, residual, search, shape, unit)
    cost = choose_levels(levels, coefficients, search, shape, unit, bar - kind_cost)
    return cost + kind_cost if cost < bar - kind_cost else NEVER


@kernel
def search_unit(search: Search, outcome: Outcome, plane: int, part: int, trials: int) -> float:
    """Code one unit of a block whose prediction is in `outcome.samples`, with the DCT or the likeliest kinds.

    Returns what that adds to the cost of an empty unit, without the flag that says it is coded.
    """
    block, shape, syntax = outcome.blocks[0], local(UnitShape), search.frame.syntax
    describe_unit(shape, syntax, block, plane, part)
    unit, levels, residual = (
        unit_of(block, plane, part),
        outcome.levels + shape.offset,
        local_array(I32, AREA),
    )
    find_residual(residual, search, outcome, shape)
    unit.coded, unit.kind = 0, DCT
    if syntax.tools[LOSSLESS]:
        return _keep_exactly(levels, residual, search, shape, unit)
    bits, kinds, count = local_array(float, MAX_KINDS), local_array(U8, MAX_KINDS), 1
    kinds[0] = DCT
    if trials:
        estimate_kinds(bits, residual, search, shape, unit)
        count = rank_lowest(kinds, trials, bits, 0, MAX_KINDS)
    best, best_kind = worth_of_coding(search, block, plane, part), DCT
    for i in range(count):
        if i and bits[kinds[i]] > bits[kinds[0]] * search.effort.kind_margin:
            break
        unit.kind = kinds[i]
        cost = try_kind(levels, residual, search, shape, unit, best)
        if cost < best:
            best, best_kind, unit.coded = cost, kinds[i], 1
    unit.kind = best_kind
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
