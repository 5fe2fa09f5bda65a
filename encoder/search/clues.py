"""Gathers the clues by which `pruning` judges a node."""

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, QUARTERS, STRIDE, UNUSED, Block, Motion, Node, log2
from lievc.bitstream.closed_loop.treecode import make_child
from lievc.codec.frame_state import Cell, cell_at
from lievc.encoder.distortion import absolute_error, squared_error
from lievc.encoder.search.state import NEVER, Leaf, Search, memo_of, source_at
from lievc.encoder.search.steps import (
    ABOVE_SIZE,
    ACROSS,
    BETWEEN,
    BY_QUARTERS,
    CANDIDATE_GAP,
    CLUE_BITS,
    CLUES,
    COLUMN_GAP,
    COST,
    DEPTH_LEFT,
    DISTANCE,
    DOWN,
    ERROR,
    ESTIMATE,
    ESTIMATE_DROP,
    HASTE,
    HEIGHT,
    INTRA_NEAR,
    IS_INTRA,
    IS_MERGE,
    IS_SKIP,
    IS_SPLIT,
    KEY,
    LATER_PARTS,
    LEFT_SIZE,
    MERGED_NEAR,
    MIDDLE_COLUMNS,
    MIDDLE_ROWS,
    PARENT,
    PARENT_CLUES,
    PARTS_TRIED,
    PAST_QUAD_TREE,
    PRICE,
    RIVAL_COST,
    RIVAL_ESTIMATE,
    RIVAL_MERGES,
    ROW_GAP,
    SCREEN,
    SKIPPED_NEAR,
    SLACK,
    VISITED,
    WHOLE_TRIED,
    WIDTH,
)
from lievc.jit import I16, Ptr, copy_items, inline, kernel, local, local_array, zero_items

ONE = 1 << CLUE_BITS
STALE = -1.0
MOST_SLACK = 3 * ONE
TEXTURE_ROWS = 8
"""The most that are looked at in each quarter of a node."""
UNLIKE = 64
"""The gap between blocks that are predicted from different pictures, in sixteenths of a sample."""


@inline
def logarithm(value: float) -> int:
    """Of 1 + value, in straight lines between the powers of two."""
    scaled = int(min(max(value, 0.0), 1e9) * ONE) + ONE
    whole = log2(scaled)
    return (whole - CLUE_BITS - 1 << CLUE_BITS) + (scaled >> whole - CLUE_BITS)


@inline
def _excess(value: float, base: float) -> int:
    """Close rivals matter most, so this is 32 times the relative difference, on a logarithmic scale."""
    size = logarithm(min(32 * abs(value - base) / (base + 1), 63.0))
    return size if value > base else -size


@inline
def _describe_quarters(clues: Ptr[I16], sums: Ptr[float]) -> None:
    clues[0] = logarithm(sums[0] + sums[1] + sums[2] + sums[3])
    clues[1] = abs(logarithm(sums[0] + sums[1]) - logarithm(sums[2] + sums[3]))
    clues[2] = abs(logarithm(sums[0] + sums[2]) - logarithm(sums[1] + sums[3]))


@inline
def _size_against(cell: Cell, node: Node) -> int:
    return ONE * (log2(cell.unit_width * cell.unit_height) - log2(node.width * node.height)) * cell.coded


@kernel
def _observe_texture(clues: Ptr[I16], search: Search, node: Node, down: bool) -> None:
    sums, (source, stride) = local_array(float, 4), source_at(search, 0, node.x, node.y)
    width, height = node.width // 2, node.height // 2
    spacing = max(height // TEXTURE_ROWS, 1)
    for part in range(4):
        at = source + (part >> 1) * height * stride + (part & 1) * width
        beside, apart = at + (stride if down else 1), spacing * stride
        sums[part] = (
            spacing
            * absolute_error(at, apart, beside, apart, width, min(height, TEXTURE_ROWS))
            / search.estimate_price
        )
    _describe_quarters(clues, sums)


@kernel
def observe_node(search: Search, leaf: Leaf, parent: Leaf, later_parts: int, whole: bool) -> None:
    """Before its search. `whole` says whether it may stay in one piece."""
    clues, node, frame, near = leaf.outlook.clues, leaf.node, search.frame, leaf.neighbours
    zero_items(clues, CLUES)
    key = frame.syntax.reference_counts[0] == 0
    clues[KEY], clues[SCREEN] = ONE * key, ONE * frame.syntax.screen
    clues[DISTANCE] = 0 if key else logarithm(abs(frame.references.distances[0][0]))
    clues[PRICE] = logarithm(search.bit_price / (1 << 2 * (search.source.bit_depth - 8)))
    clues[BETWEEN] = ONE * (frame.syntax.reference_counts[1] > 0 and frame.references.distances[1][0] < 0)
    clues[WHOLE_TRIED], clues[HASTE] = ONE * whole, ONE * search.effort.haste
    clues[WIDTH], clues[HEIGHT] = ONE * log2(node.width), ONE * log2(node.height)
    clues[DEPTH_LEFT] = ONE * (frame.syntax.binary_depth - node.binary_depth)
    clues[PAST_QUAD_TREE], clues[VISITED] = ONE * node.past_quad_tree, ONE * leaf.memo.visited
    clues[LATER_PARTS] = logarithm(later_parts)
    clues[ABOVE_SIZE] = _size_against(cell_at(frame, node.x + node.width // 2, node.y - 1), node)
    clues[LEFT_SIZE] = _size_against(cell_at(frame, node.x - 1, node.y + node.height // 2), node)
    clues[SKIPPED_NEAR], clues[INTRA_NEAR] = ONE * near.skipped, ONE * near.intra
    clues[MERGED_NEAR] = ONE * near.merged
    _observe_texture(clues + ACROSS, search, node, False)
    _observe_texture(clues + DOWN, search, node, True)
    copy_items(clues + PARENT, parent.outlook.clues + COST, PARENT_CLUES)
    leaf.outlook.cost, leaf.outlook.has_fixed_sums = STALE, False


@kernel
def observe_error(search: Search, leaf: Leaf, samples: Ptr[I16]) -> None:
    """Where in the node a prediction or a reconstruction of its luma misses."""
    node, clues, sums = leaf.node, leaf.outlook.clues, local_array(float, 4)
    source, stride = source_at(search, 0, node.x, node.y)
    width, height, scale = node.width // 2, node.height // 2, 1 / search.bit_price
    for part in range(4):
        x, y = (part & 1) * width, (part >> 1) * height
        own = samples + y * STRIDE + x
        sums[part] = scale * squared_error(source + y * stride + x, stride, own, STRIDE, width, height)
    _describe_quarters(clues + ERROR, sums)
    if search.frame.syntax.binary_depth > node.binary_depth:
        x, y = width // 2, height // 2
        if height > MIN_BLOCK:
            error = squared_error(
                source + y * stride, stride, samples + y * STRIDE, STRIDE, 2 * width, height
            )
            clues[MIDDLE_ROWS] = logarithm(2 * scale * error) - clues[ERROR]
        if width > MIN_BLOCK:
            error = squared_error(source + x, stride, samples + x, STRIDE, width, 2 * height)
            clues[MIDDLE_COLUMNS] = logarithm(2 * scale * error) - clues[ERROR]
    leaf.outlook.cost = STALE


@kernel
def observe_rival(leaf: Leaf, estimate: float, skip_cost: float, merges: bool) -> None:
    """A motion that may get a trial. Its cost without a residual is NEVER until it has been predicted."""
    clues = leaf.outlook.clues
    clues[RIVAL_ESTIMATE], clues[RIVAL_MERGES] = _excess(estimate, leaf.inter_estimate), ONE * merges
    clues[RIVAL_COST] = _excess(skip_cost, leaf.best.cost) if skip_cost < NEVER else 0
    leaf.outlook.cost = STALE


@inline
def observe_parts(leaf: Leaf) -> None:
    """One more way to divide the block's luma has been tried."""
    leaf.outlook.clues[PARTS_TRIED] += ONE
    leaf.outlook.cost = STALE


@inline
def _motion_gap(a: Motion, b: Motion) -> int:
    gap = 0
    for side in range(2):
        first, second = a.vectors[side], b.vectors[side]
        if a.references[side] != b.references[side]:
            gap += UNLIKE // 8
        elif a.references[side] != UNUSED:
            gap += min(abs(first.x - second.x) + abs(first.y - second.y), UNLIKE)
    return gap


@inline
def _gap(a: Block, b: Block) -> int:
    if a.intra or b.intra:
        return abs(a.modes[0] - b.modes[0]) if a.intra == b.intra else UNLIKE
    return _motion_gap(a.motion, b.motion)


@inline
def observe_candidates(leaf: Leaf) -> None:
    """How far the likeliest disagree."""
    motions = leaf.candidates.motions
    gaps = _motion_gap(motions[0], motions[1]) + _motion_gap(motions[0], motions[2])
    leaf.outlook.clues[CANDIDATE_GAP] = logarithm(gaps)


@kernel
def observe_split(search: Search, leaf: Leaf, split: int, cost: float, whole_cost: float) -> None:
    """After trying it. Quarters that are alike in pairs speak for halves."""
    clues = leaf.outlook.clues
    clues[BY_QUARTERS + split - QUARTERS] = _excess(cost, whole_cost) if whole_cost < NEVER else 0
    leaf.outlook.cost = STALE
    if split == QUARTERS:
        blocks, child = local_array(Block, 4), local(Node)
        for part in range(4):
            make_child(child, search.frame.syntax, leaf.node, QUARTERS, part)
            blocks[part] = memo_of(search, child).best
        clues[ROW_GAP] = ONE + logarithm(_gap(blocks[0], blocks[1]) + _gap(blocks[2], blocks[3]))
        clues[COLUMN_GAP] = ONE + logarithm(_gap(blocks[0], blocks[2]) + _gap(blocks[1], blocks[3]))


@inline
def observe_standing(search: Search, leaf: Leaf, cost: float) -> None:
    clues, block, estimate = leaf.outlook.clues, leaf.best.blocks[0], leaf.inter_estimate
    if cost < NEVER:
        clues[COST] = logarithm(cost / search.bit_price)
        clues[SLACK] = min(logarithm(leaf.limit / search.bit_price) - clues[COST], MOST_SLACK)
    if leaf.best.cost < NEVER and clues[WHOLE_TRIED] and leaf.best.count == 1:
        clues[IS_SKIP], clues[IS_MERGE] = ONE * block.skip, ONE * block.merge
        clues[IS_INTRA], clues[IS_SPLIT] = ONE * block.intra, ONE * (block.split != 0)
    if estimate < NEVER:
        clues[ESTIMATE] = logarithm(estimate / search.estimate_price)
        clues[ESTIMATE_DROP] = _excess(leaf.first_estimate, estimate)
