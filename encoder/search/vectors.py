"""Block matching: the vectors from which every predictor starts."""

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    STRIDE,
    UNUSED,
    VECTOR_BITS,
    Motion,
    MotionVector,
    is_bi,
)
from lievc.codec.inter.candidates import rescaled, set_vector
from lievc.codec.inter.interpolation import FINE_BITS, displaced, interpolate
from lievc.codec.inter.motion import expect_vectors, in_steps
from lievc.codec.predictors.interface import VECTOR_CHOICES, reference_picture
from lievc.encoder.distortion import transformed_error
from lievc.encoder.estimation.block_matching import MAX_DESCENT, RING, SoughtBlock, error_at, valley_between
from lievc.encoder.search.state import NEVER, Leaf, Search, source_at
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    bit_length,
    copy_struct,
    inline,
    kernel,
    load,
    local,
    local_array,
    store,
)

WHOLE = 1 << VECTOR_BITS
QUARTER_BITS = VECTOR_BITS - 2
QUARTER = 1 << QUARTER_BITS
MATCH_BITS = 10
"""The depth at which fractions are compared. With more, `transformed_error` would often need 32 bits."""
LONGEST_WALK = 4
WIDE_SEARCH_AREA = 32 * 32
LONGEST_SCROLL = 320
REFINE_MARGIN = 1.15
"""A further reference is refined only if its whole-sample cost is within this ratio of the nearest's."""
REFERENCE_BITS = 1.5


class Match(Struct):
    """A search for one vector, and the best so far."""

    block: SoughtBlock
    target: Ptr[I16]
    """What the interpolated reference should equal, in a block-sized buffer."""
    target_shift: int
    gain: int
    """The bits that the samples lack of MATCH_BITS."""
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
        cost += error_at(match.block, x >> VECTOR_BITS, y >> VECTOR_BITS)
        if cost < match.cost:
            match.x, match.y, match.cost = x, y, cost


@inline
def _interpolate(out: Ptr[I16], match: Match, x: int, y: int) -> None:
    block = match.block
    left, top = displaced(block.x, x, 0), displaced(block.y, y, 0)
    interpolate(out, STRIDE, block.reference, left, top, block.width, block.height, FINE_BITS - match.gain)


@kernel
def _try_fraction(match: Match, x: int, y: int) -> float:
    """Any vector, by transformed error."""
    prediction = local_array(I16, AREA)
    _interpolate(prediction, match, x, y)
    error = transformed_error(match.target, STRIDE, prediction, match.block.width, match.block.height)
    cost = (error >> match.target_shift) + _vector_cost(match, x, y)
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
    match.gain = max(MATCH_BITS - search.source.bit_depth, 0)
    match.bit_price, match.cost = search.estimate_price, NEVER
    expect_vectors(match.expected, references, leaf.candidates, side, index)


@kernel(lanes=8)
def _set_target(match: Match, other: Ptr[I16], bi: bool) -> None:
    """For bi-prediction, what would average with the `other` interpolation to give the source."""
    match.target_shift = match.gain + bi
    for y in range(match.block.height):
        for x in range(0, match.block.width, LANES):
            scaled = load(match.block.source + y * match.block.source_stride + x) << match.target_shift
            store(match.target + y * STRIDE + x, scaled - load(other + y * STRIDE + x) if bi else scaled)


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
    match.target = local_array(I16, AREA)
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
            if side == 0 and index == 0:
                _set_target(match, match.target, False)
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
    match, other = local(Match), local_array(I16, AREA)
    match.target = local_array(I16, AREA)
    for turn in range(search.effort.bi_rounds if is_bi(motion) else 0):
        side = first_side ^ turn & 1
        held, vector = motion.vectors[1 - side], motion.vectors[side]
        _aim(match, search, leaf, 1 - side, motion.references[1 - side])
        _interpolate(other, match, held.x, held.y)
        _aim(match, search, leaf, side, motion.references[side])
        _set_target(match, other, True)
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
