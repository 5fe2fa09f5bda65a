"""What the newer block tools send survives writing and reading, and nonsense reads as values in range."""

from itertools import product

import numpy as np
import pytest

from lievc import tools
from lievc.bitstream.closed_loop import blocks
from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES, code_block_head, code_mode_rank
from lievc.bitstream.closed_loop.blocks import STRIDE, Block, FrameSyntax, MotionVector, Neighbours, Node
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.closed_loop.screen_syntax import COPY_CANDIDATES, code_colours, code_copy, code_indices
from lievc.bitstream.closed_loop.transform_syntax import allowed_kinds, code_transform_kind
from lievc.bitstream.closed_loop.treecode import allowed_splits, code_split, make_child
from lievc.bitstream.coder import new_contexts, new_reader
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.bitstream.range_writer import RangeWriter

SIDES = (8, 16, 32, 64)


def syntax_with(*identifiers, **fields):
    syntax = FrameSyntax(width=64, height=64, planes=1, **fields)
    for identifier in identifiers:
        syntax.tools[identifier] = 1
    return syntax


def reader_of(payload):
    return new_reader(payload, new_contexts(np.full(CONTEXT_COUNT, 128)))


def written(code, values):
    """A reader of what `code(coder, value)` writes for each value."""
    writer = RangeWriter(new_contexts(np.full(CONTEXT_COUNT, 128)), 1 << 16)
    for value in values:
        code(writer.coder, value)
    return reader_of(writer.finish())


def assert_survive(code, values, blank=0):
    reader = written(code, values)
    assert [code(reader, blank) for _ in values] == list(values)


def members(bits):
    return [i for i in range(bits.bit_length()) if bits >> i & 1]


@pytest.mark.parametrize(("width", "height"), list(product(SIDES, SIDES)))
def test_long_sides_split_in_three(width, height):
    syntax = syntax_with(tools.BINARY_SPLITS, tools.TERNARY_SPLITS, binary_depth=1)
    node, child = Node(width=width, height=height, past_quad_tree=True), Node()
    splits = members(allowed_splits(syntax, node))
    assert (blocks.THREE_ROWS in splits, blocks.THREE_COLUMNS in splits) == (height >= 32, width >= 32)
    assert_survive(lambda coder, split: code_split(coder, syntax, node, Neighbours(), split), splits)
    for part, (start, length) in enumerate([(0, 1), (1, 2), (3, 1)]):
        make_child(child, syntax, node, blocks.THREE_ROWS, part)
        assert (child.x, child.width, 4 * child.y, 4 * child.height) == (
            0,
            width,
            start * height,
            length * height,
        )
        make_child(child, syntax, node, blocks.THREE_COLUMNS, part)
        assert (child.y, child.height, 4 * child.x, 4 * child.width) == (
            0,
            height,
            start * width,
            length * width,
        )


@pytest.mark.parametrize("thin_parts", [False, True])
def test_only_a_side_of_8_is_halved_in_an_intra_block(thin_parts):
    syntax, reader = (
        syntax_with(*[tools.THIN_PARTS] * thin_parts),
        reader_of(np.random.default_rng(0).bytes(9999)),
    )
    for width, height in product(SIDES, SIDES):
        read = [Block(node=Node(width=width, height=height)) for _ in range(150)]
        for block in read:
            code_block_head(reader, syntax, Neighbours(), block)
        expected = {blocks.NO_SPLIT}
        if width == height == 8:
            expected |= {blocks.QUARTERS, blocks.ROWS, blocks.COLUMNS}
        elif thin_parts and 8 in (width, height):
            expected.add(blocks.COLUMNS if width == 8 else blocks.ROWS)
        assert {block.split for block in read} == expected


@pytest.mark.parametrize("identifiers", [(), (tools.RANKED_MODES,)])
def test_modes_and_the_variants_of_intra_predictors(identifiers):
    syntax, block = syntax_with(*identifiers, intra_predictor_count=3), Block(node=Node(width=8, height=8))
    syntax.intra_variants = variants = [1, 16, 5]
    extra = [INTRA_MODES + 16 * slot + i for slot, count in enumerate(variants) for i in range(count)]
    assert_survive(lambda coder, rank: code_mode_rank(coder, syntax, block, rank), [*range(67), *extra])


@pytest.mark.parametrize(("screen", "intra", "width"), list(product((False, True), (False, True), (8, 64))))
def test_transform_kinds(screen, intra, width):
    syntax = syntax_with(
        tools.TRANSFORM_CHOICE, tools.SECONDARY_TRANSFORMS, screen=screen, extra_transform_count=2
    )
    syntax.extra_transform_widths, syntax.extra_transform_heights = [4 + 8, 8 + 64], [16, 16]
    shape = UnitShape(width=width, height=16, intra=intra)
    kinds = members(allowed_kinds(syntax, shape))
    assert kinds == [0, *[1, 2, 3, 4, 5] * (width == 8), *[*range(6, 13)] * intra, *[13] * (width == 8), 14]
    assert_survive(lambda coder, kind: code_transform_kind(coder, syntax, shape, kind), kinds)


def test_masks_and_their_second_motions():
    syntax = syntax_with(tools.MASKS, predictor_count=1)
    syntax.reference_counts[0] = 1

    def code(coder, values):
        block = Block(node=Node(width=16, height=16))
        block.skip, block.merge, block.merge_index, block.mask, block.second_index = values
        code_block_head(coder, syntax, Neighbours(), block)
        return block.skip, block.merge, block.merge_index, block.mask, block.second_index

    merged = [(1, 1, a, 1 + (8 * a + b), b) for a, b in product(range(8), repeat=2) if a != b]
    assert_survive(code, [*merged, *((1, 0, 0, mask, mask % 8) for mask in range(67))], (0,) * 5)


def test_copy_vectors_of_every_length():
    def code(coder, values):
        vector = MotionVector(x=values[1], y=values[2])
        return code_copy(coder, values[0], vector), vector.x, vector.y

    sizes = sorted({sign * ((1 << bits) - less) for bits in range(14) for less in (0, 1) for sign in (1, -1)})
    sent = [(COPY_CANDIDATES, x, y) for x, y in product([*sizes, 16383], (-16383, -100, 0, 77))]
    assert_survive(code, [*sent, *((choice, 0, 0) for choice in range(COPY_CANDIDATES))], (0, 0, 0))


def code_palette(coder, palette):
    block, indices = palette
    code_colours(coder, block)
    code_indices(coder, block, indices)


@pytest.mark.parametrize("count", range(2, 9))
def test_palettes(count):
    random, node = np.random.default_rng(count), Node(width=32, height=16)
    block, read = Block(node=node, colour_count=count), Block(node=node)
    block.colours = random.integers(0, 256, count).tolist()
    indices, found = random.integers(0, count, (16, STRIDE), np.int16), np.full((16, STRIDE), 999, np.int16)
    code_palette(written(code_palette, [(block, indices.copy())]), (read, found))
    assert bytes(read) == bytes(block)
    np.testing.assert_array_equal(found[:, :32], indices[:, :32])


def test_any_bytes_give_indices_within_the_palette():
    random, counts = np.random.default_rng(0), set()
    for _ in range(500):
        block, indices = Block(node=Node(width=8, height=8)), np.full((8, STRIDE), -999, np.int16)
        code_palette(reader_of(random.bytes(64)), (block, indices))
        assert 0 <= indices[:, :8].min() <= indices[:, :8].max() < block.colour_count
        counts.add(block.colour_count)
    assert counts == set(range(2, 9))
