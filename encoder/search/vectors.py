"""Block matching: the vectors from which every predictor starts."""

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    UNUSED,
    VECTOR_BITS,
    Motion,
    MotionVector,
    Node,
    is_bi,
    log2,
)
from lievc.codec.inter.candidates import rescaled, set_vector
from lievc.codec.inter.interpolation import blend
from lievc.codec.inter.motion import expect_vectors, in_steps
from lievc.codec.predictors.interface import VECTOR_CHOICES, reference_picture
from lievc.encoder.distortion import transformed_error
from lievc.encoder.estimation.block_matching import (
    MAX_DESCENT,
    RING,
    SoughtBlock,
    error_at,
    sampled_error_at,
    valley_between,
)
from lievc.encoder.search.interpolations import interpolated
from lievc.encoder.search.state import NEVER, Leaf, Search, source_at
from lievc.jit import (
    I16,
    Array,
    Ptr,
    Ref,
    Struct,
    array,
    bit_length,
    copy_struct,
    inline,
    kernel,
    local,
    local_array,
)

WHOLE = 1 << VECTOR_BITS
QUARTER_BITS = VECTOR_BITS - 2
QUARTER = 1 << QUARTER_BITS
LONGEST_WALK = 4
WIDE_SEARCH_AREA = 32 * 32
LONGEST_SCROLL = 320
REFINE_MARGIN = 1.15
"""A further reference is refined only if its whole-sample cost is within this ratio of the nearest's."""
REFERENCE_BITS = 1.5


class Match(Struct):
    """A search for one vector, and the best so far."""

    block: SoughtBlock
    row_shift: int
    """Whole vectors are compared by one row in 2 ** this."""
    search: Ref[Search]
    node: Ref[Node]
    side: int
    index: int
    paired: bool
    pair: Ref[Motion]
    """Its other side is held still, and averaged in."""
    expected: Array[MotionVector] = array(VECTOR_CHOICES)
    bit_price: float
    x: int
    y: int
    cost: float


@inline
def _vector_cost(match: Match, x: int, y: int) -> float:
    fewest = 1 << 30
    for choice in range(VECTOR_CHOICES):
        dx, dy = abs(x - match.expected[choice].x), abs(y - match.expected[choice].y)
        fewest = min(fewest, bit_length((dx + 2) >> QUARTER_BITS) + bit_length((dy + 2) >> QUARTER_BITS))
    return match.bit_price * (2 * fewest + 2)


@kernel
def _try_whole(match: Match, x: int, y: int) -> None:
    """A vector of whole samples, by absolute error."""
    cost = _vector_cost(match, x, y)
    if cost < match.cost:
        cost += sampled_error_at(match.block, x >> VECTOR_BITS, y >> VECTOR_BITS, match.row_shift)
        if cost < match.cost:
            match.x, match.y, match.cost = x, y, cost


@kernel
def _try_fraction(match: Match, x: int, y: int) -> float:
    """Any vector, by transformed error."""
    block, prediction = match.block, local_array(I16, AREA)
    own = other = interpolated(match.search, match.node, match.side, match.index, x, y)
    if match.paired:
        side = 1 - match.side
        held = match.pair.vectors[side]
        other = interpolated(match.search, match.node, side, match.pair.references[side], held.x, held.y)
    blend(prediction, own, other, block.width, block.height, match.search.source.bit_depth)
    error = transformed_error(block.source, block.source_stride, prediction, block.width, block.height)
    cost = error + _vector_cost(match, x, y)
    if cost < match.cost:
        match.x, match.y, match.cost = x, y, cost
    return cost


@inline
def _try_expected(match: Match) -> None:
    expected = match.expected[0]
    x, y = (
        in_steps(expected.x, QUARTER_BITS) << QUARTER_BITS,
        in_steps(expected.y, QUARTER_BITS) << QUARTER_BITS,
    )
    if x != match.x or y != match.y:
        _try_fraction(match, x, y)


@inline
def _try_near(match: Match, vector: MotionVector) -> None:
    _try_whole(match, in_steps(vector.x, VECTOR_BITS) * WHOLE, in_steps(vector.y, VECTOR_BITS) * WHOLE)


@kernel
def _try_rings(match: Match, radius: int) -> None:
    """Eight points at each power of two up to `radius`, again around each new best."""
    for _ in range(MAX_DESCENT):
        x, y, distance = match.x, match.y, 1
        while distance <= radius:
            for point in range(8):
                _try_whole(
                    match, x + RING[point][0] * distance * WHOLE, y + RING[point][1] * distance * WHOLE
                )
            distance *= 2
        radius = min(radius, max(abs(match.x - x), abs(match.y - y)) // WHOLE)
        if not radius:
            return


@kernel
def _try_grid(match: Match, radius: int, spacing: int) -> None:
    x, y = match.x, match.y
    for dy in range(-radius, radius + 1, spacing):
        for dx in range(-radius, radius + 1, spacing):
            _try_whole(match, x + dx * WHOLE, y + dy * WHOLE)


@kernel
def _try_scrolls(match: Match) -> None:
    """Text has no slope for a descent to follow, but it mostly moves straight up, down or sideways."""
    for distance in range(1, LONGEST_SCROLL):
        for step in (distance * WHOLE, -distance * WHOLE):
            _try_whole(match, 0, step)
            if distance < LONGEST_SCROLL // 2:
                _try_whole(match, step, 0)


@kernel
def _try_valley(match: Match) -> None:
    """The fraction that the errors around a vector of whole samples point to."""
    block, x, y = match.block, match.x >> VECTOR_BITS, match.y >> VECTOR_BITS
    at, steps = error_at(block, x, y), WHOLE // QUARTER
    dx = valley_between(error_at(block, x - 1, y), at, error_at(block, x + 1, y), steps) if at else 0
    dy = valley_between(error_at(block, x, y - 1), at, error_at(block, x, y + 1), steps) if at else 0
    _try_fraction(match, match.x + dx * QUARTER, match.y + dy * QUARTER)


@kernel
def _walk(match: Match, dx: int, dy: int) -> bool:
    """Step on while that lowers the cost, and say whether it did."""
    for steps in range(LONGEST_WALK):
        before = match.cost
        if _try_fraction(match, match.x + dx, match.y + dy) >= before:
            return steps > 0
    return True


@kernel
def _refine(match: Match, rounds: int) -> None:
    """By quarter samples along each axis in turn, and first towards the vector that is cheapest to send."""
    for turn in range(2 * rounds):
        dx = 0 if turn & 1 else QUARTER if match.x < match.expected[0].x else -QUARTER
        dy = 0 if dx else QUARTER if match.y < match.expected[0].y else -QUARTER
        if not (_walk(match, dx, dy) or _walk(match, -dx, -dy)) and turn:
            return


@kernel
def _aim(match: Match, search: Search, leaf: Leaf, side: int, index: int) -> None:
    references, node, block = search.frame.references, leaf.node, match.block
    block.x, block.y, block.width, block.height = node.x, node.y, node.width, node.height
    block.reference = reference_picture(references, side, index).planes[0]
    block.source, block.source_stride = source_at(search, 0, node.x, node.y)
    match.search, match.node, match.side, match.index = search, node, side, index
    if not (search.frame.syntax.screen or search.effort.exhaustive):
        match.row_shift = max(log2(node.height) - log2(search.effort.match_rows), 0)
    match.bit_price, match.cost = search.estimate_price, NEVER
    expect_vectors(match.expected, references, leaf.candidates, side, index)


@kernel
def _match_whole(match: Match, search: Search, leaf: Leaf, side: int, index: int) -> None:
    effort, known, distances = search.effort, leaf.memo.vectors, search.frame.references.distances
    _try_near(match, match.expected[0])
    _try_near(match, match.expected[1])
    _try_near(match, known[side][index])
    _try_whole(match, 0, 0)
    if side or index:
        scaled, new, old = local(MotionVector), distances[side][index], distances[0][0]
        set_vector(scaled, rescaled(known[0][0].x, new, old), rescaled(known[0][0].y, new, old))
        _try_near(match, scaled)
    if search.frame.syntax.screen and leaf.node.width * leaf.node.height >= WIDE_SEARCH_AREA:
        _try_scrolls(match)
    if effort.exhaustive:
        _try_grid(match, effort.search_range, 1)
    elif not leaf.memo.has_vectors or leaf.node.width * leaf.node.height >= WIDE_SEARCH_AREA:
        _try_rings(match, min(effort.search_range, 8 * abs(distances[side][index])))
    else:
        _try_rings(match, 4)


@kernel
def match_each_side(best: Ptr[Motion], search: Search, leaf: Leaf) -> int:
    """Set best[side] to the best motion from that list alone, and return the better side."""
    references, match, known = search.frame.references, local(Match), leaf.memo.vectors
    best_side, best_cost = 0, NEVER
    for side in range(2 if references.counts[1] else 1):
        side_cost, nearest_cost, motion = NEVER, NEVER, best[side]
        for index in range(references.counts[side]):
            if index >= search.effort.searched_references and references.distances[side][index]:
                continue  # but a made reference, which comes last, is always searched
            _aim(match, search, leaf, side, index)
            _match_whole(match, search, leaf, side, index)
            set_vector(known[side][index], match.x, match.y)
            if match.cost > nearest_cost * REFINE_MARGIN:
                continue
            nearest_cost, match.cost = min(nearest_cost, match.cost), NEVER
            _try_valley(match)
            _try_expected(match)
            _refine(match, search.effort.fraction_rounds)
            set_vector(known[side][index], match.x, match.y)
            cost = match.cost + index * REFERENCE_BITS * match.bit_price
            if cost < side_cost:
                side_cost, motion.references[side], motion.references[1 - side] = cost, index, UNUSED
                motion.vectors[side] = known[side][index]
        if side_cost < best_cost:
            best_side, best_cost = side, side_cost
    leaf.memo.has_vectors = True
    return best_side


@kernel
def refine_pair(motion: Motion, search: Search, leaf: Leaf, first_side: int) -> None:
    """Improve each vector of a bi-predicted motion in turn, with the other held still."""
    match = local(Match)
    match.paired, match.pair = True, motion
    for turn in range(search.effort.bi_rounds if is_bi(motion) else 0):
        side = first_side ^ turn & 1
        vector = motion.vectors[side]
        _aim(match, search, leaf, side, motion.references[side])
        _try_fraction(match, vector.x, vector.y)
        _try_expected(match)
        _refine(match, search.effort.fraction_rounds)
        unmoved = match.x == vector.x and match.y == vector.y
        set_vector(vector, match.x, match.y)
        if unmoved and turn:
            return


@inline
def pair_up(pair: Motion, singles: Ptr[Motion]) -> None:
    copy_struct(pair, singles[0])
    pair.references[1] = singles[1].references[1]
    pair.vectors[1] = singles[1].vectors[1]
