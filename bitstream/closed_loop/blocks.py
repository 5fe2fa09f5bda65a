"""The values that a frame's syntax carries, and the facts that steer its parsing."""

from lievc.bitstream.sequence import MAX_PREDICTORS
from lievc.jit import I8, I16, I32, U8, Array, Struct, array, bit_length, inline
from lievc.tools import MAX_IDENTIFIERS

SUPERBLOCK = 64
MIN_BLOCK = 8
STRIDE = SUPERBLOCK
"""Items per row in every block-sized buffer: predictions, levels and coefficients."""
AREA = SUPERBLOCK * STRIDE
"""Items per plane in those buffers."""
ALL_PLANES_AREA = 3 * AREA

NO_SPLIT, QUARTERS, ROWS, COLUMNS, THREE_ROWS, THREE_COLUMNS = range(6)
"""How a tree node, or a block's luma, divides. ROWS gives a top and a bottom half.

Only nodes divide in three: a quarter, a half and a quarter.
"""
SPLIT_BITS = 3
MAX_BINARY_DEPTH = 3

MAX_PARAMETERS = 16
UNUSED = -1
VECTOR_BITS = 4
"""Vectors are in sixteenths of a luma sample."""

BY_MODES, BY_COPY, BY_PALETTE = range(3)
"""How an intra block predicts its luma. The last two are for screen frames."""
MAX_COLOURS = 8

MAX_LUMA_PARTS = 4
MAX_INTRA_PREDICTORS = 8
MAX_INTRA_VARIANTS = 16
DCT, DST_DST, FLIPPED_DST, DST_FLIPPED, FLIPPED_FLIPPED, IDENTITY = range(6)
"""Transform kinds, named horizontal first."""
SECONDARY = IDENTITY + 1
SECONDARY_CHOICES = 7
"""Kinds that are the DCT and then a trained transform of its low frequencies."""
FIRST_EXTRA_KIND = SECONDARY + SECONDARY_CHOICES
MAX_EXTRA_TRANSFORMS = 4
MAX_KINDS = FIRST_EXTRA_KIND + MAX_EXTRA_TRANSFORMS
MAX_CODED_SIDE = 32
"""Longer sides keep only this many coefficients, and have no choice of transform."""


class MotionVector(Struct):
    x: I16
    y: I16


class Motion(Struct):
    """All that an inter block's prediction depends on."""

    vectors: Array[MotionVector] = array(2)
    references: Array[I8] = array(2)
    """A position in each reference list, or UNUSED."""
    predictor: I16
    """A slot in the stream's predictor table."""
    parameters: Array[I16] = array(MAX_PARAMETERS)
    anchor_x: I16
    anchor_y: I16
    """Where in the picture the vectors hold: the centre of the block."""


class Node(Struct):
    """A rectangle of the partition tree, in luma samples."""

    x: I16
    y: I16
    width: I16
    height: I16
    depth: U8
    binary_depth: U8
    """Binary splits so far that the picture's edge did not force."""
    past_quad_tree: U8
    activity: U8
    """How much residual the blocks above and to the left have, from 0 to 2."""
    copied: U8
    painted: U8
    """How many of those two are BY_COPY, and BY_PALETTE."""
    path: I32
    """The splits from the superblock down to here, SPLIT_BITS each, the first in the low bits."""


class TransformUnit(Struct):
    coded: U8
    kind: U8
    direction: U8
    """Derived: the intra mode that picks its secondary transforms."""
    last: I16
    """Row * STRIDE + column of the last nonzero level in scan order."""


class Block(Struct):
    """A leaf of the tree. Its levels lie in a separate buffer."""

    node: Node
    intra: U8
    skip: U8
    """An inter block without a residual."""
    split: U8

    mode_ranks: Array[U8] = array(MAX_LUMA_PARTS)
    """Ranks past those of the directional modes name an intra predictor and its variant."""
    modes: Array[U8] = array(MAX_LUMA_PARTS)
    """Derived from the ranks."""
    chroma_mode: U8
    method: U8
    copies: Array[MotionVector] = array(MAX_LUMA_PARTS)
    """In whole samples. A part that copies has its choice of candidate as its rank."""
    colour_count: U8
    colours: Array[U8] = array(MAX_COLOURS)

    merge: U8
    merge_index: U8
    merge_offset: U8
    """0, or 1 + direction + 4 * distance."""
    sends_parameters: U8
    """A merged block names a predictor and parameters of its own."""
    vector_choices: Array[U8] = array(2)
    vector_differences: Array[MotionVector] = array(2)
    parameter_differences: Array[I16] = array(MAX_PARAMETERS)
    motion: Motion
    """The syntax gives its references and predictor where it sends them; the rest is derived."""
    mask: U8
    """0, or how a merge candidate's prediction is mixed into that of `motion`."""
    second_index: U8
    second: Motion
    """Derived from the index."""

    luma: Array[TransformUnit] = array(MAX_LUMA_PARTS)
    chroma: Array[TransformUnit] = array(2)
    log_end: I32
    """How much the coder had logged after this block."""


class Neighbours(Struct):
    """What the blocks above and to the left of a node say about it. Counts run from 0 to 2."""

    skipped: U8
    intra: U8
    merged: U8
    deformed: U8
    above_narrower: U8
    left_shorter: U8


class FrameSyntax(Struct):
    tools: Array[U8] = array(MAX_IDENTIFIERS)
    """Whether the stream uses each, by its identifier in `lievc.tools`."""
    width: int
    height: int
    """The coded size: the picture's, rounded up to whole blocks."""
    planes: int
    chroma_shift_x: int
    chroma_shift_y: int
    reference_counts: Array[int] = array(2)
    """Both are zero in a key frame, and the second is zero in a P frame."""
    binary_depth: int
    """The most binary splits in a row, besides those that the picture's edge forces."""
    screen: bool
    """The frame holds text or graphics."""
    predictor_count: int
    default_predictor: int
    """The slot that costs least to name, and that made-up candidates start with."""
    sends_parameters: bool
    """There is a choice of predictor, or the only one has parameters."""
    parameter_counts: Array[U8] = array(MAX_PREDICTORS)
    parameter_groups: Array[int] = array(MAX_PREDICTORS)
    """Bit i is set if parameter i opens a group."""
    intra_predictor_count: int
    intra_variants: Array[U8] = array(MAX_INTRA_PREDICTORS)
    extra_transform_count: int
    extra_transform_widths: Array[U8] = array(MAX_EXTRA_TRANSFORMS)
    extra_transform_heights: Array[U8] = array(MAX_EXTRA_TRANSFORMS)
    """The sum of the sides that each has a basis for."""


@inline
def log2(size: int) -> int:
    return bit_length(size) - 1


@inline
def part_count(split: int) -> int:
    return 1 if split == NO_SPLIT else 4 if split == QUARTERS else 2 if split <= COLUMNS else 3


@inline
def part_of(node: Node, split: int, part: int) -> tuple[int, int, int, int]:
    """x and y within the node, width and height of one of its halves or quarters."""
    width = node.width >> (split != NO_SPLIT and split != ROWS)
    height = node.height >> (split != NO_SPLIT and split != COLUMNS)
    column = 0 if split == ROWS else part & 1
    row = part if split == ROWS else part >> 1
    return column * width, row * height, width, height


@inline
def shifts_of(syntax: FrameSyntax, plane: int) -> tuple[int, int]:
    return (syntax.chroma_shift_x, syntax.chroma_shift_y) if plane else (0, 0)


@inline
def is_bi(motion: Motion) -> bool:
    return motion.references[0] != UNUSED and motion.references[1] != UNUSED
