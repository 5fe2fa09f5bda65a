"""Decodes a closed-loop stream and reports every decision in it, as arrays."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import (
    BY_PALETTE,
    MAX_PARAMETERS,
    STRIDE,
    SUPERBLOCK,
    UNUSED,
    VECTOR_BITS,
    Block,
    Motion,
)
from lievc.bitstream.coder import CERTAIN, LOG_CONTEXT_SHIFT, PLAIN, TRACE, new_reader
from lievc.bitstream.contexts import CONTEXT_COUNT, ELEMENTS
from lievc.bitstream.range_writer import logged_bits
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.scheduler import Scheduler
from lievc.codec.superblock import MOST_BITS, Superblock
from lievc.decoder.closed_loop import decode_frames, read_superblocks
from lievc.decoder.plugin_use import count_blocks, plugin_shares
from lievc.decoder.stream import Decoder, explaining_memory
from lievc.decoder.trace_units import UNIT, describe_units, intra_predictor_names, transform_names
from lievc.errors import InputError
from lievc.formats import Frame
from lievc.jit import as_numpy

INTRA = -1
BLOCK = np.dtype(
    [
        *((name, np.int32) for name in ("x", "y", "width", "height")),
        ("predictor", np.int8),  # a position in `predictor_names`, or INTRA
        ("skip", bool),
        ("merge", bool),
        ("intra_mode", np.int8),
        ("qp", np.int8),
        ("bits", np.float32),
        ("reference", np.int32, 2),  # the index of each reference frame, or -1; its own for a made one
        ("vector", np.float32, (2, 2)),  # (x, y) for each reference, in luma samples
        ("parameters", np.int16, MAX_PARAMETERS),
        # The displacement per sample from the centre, on the first reference.
        ("deformation", np.float32, (2, 2)),
    ]
)
PROBE_DISTANCE = 64


@dataclass(frozen=True)
class FrameTrace:
    index: int
    kind: str
    layer: int
    qp: int
    size: int
    frame: Frame
    residual: tuple[NDArray[np.int16], ...]
    """What was added to the prediction, before the loop filters."""
    element_bits: dict[str, float]
    """By syntax element. Plain bits, such as signs, count towards the element before them."""
    predictor_names: tuple[str, ...]
    blocks: NDArray[np.void]
    """Of type BLOCK, in coding order."""
    context_counts: NDArray[np.int64]
    """How many zeros and ones each context coded."""
    prediction: Frame = ()
    """What the blocks predicted, with the shapes and type of `frame`."""
    unfiltered: Frame = ()
    """The picture before the first loop filter, likewise."""
    levels: tuple[NDArray[np.int16], ...] = ()
    """The quantised coefficients of each transform unit, where its samples lie, lowest frequency at the top
    left. The planes cover whole blocks, so their size is the picture's rounded up to a multiple of 8."""
    filter_inputs: dict[str, Frame] = field(default_factory=dict)
    """The picture that each loop filter was given, by the filter's name, in the order in which they ran."""
    plugin_shares: dict[str, float] = field(default_factory=dict)
    """For each plug-in but inter predictors, as in "transform haar": the part of the frame for which it was
    chosen, or for a loop filter the part of the samples that it changed."""

    units: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, UNIT))
    """The luma transform units, of type UNIT in trace_units.py."""
    transform_names: tuple[str, ...] = ()
    intra_predictor_names: tuple[str, ...] = ()
    made: dict[str, Frame] = field(default_factory=dict)
    """The picture that each reference maker offered, by its name."""


def trace(source: BinaryIO, start: int = 0) -> Iterator[FrameTrace]:
    """The frames in display order, each group verified. It seeks to `start` as a Decoder does."""
    decoder = Decoder(source, start=start)
    header, groups = decoder.header, decoder.groups()
    if header.temporal != "closed-loop":
        raise InputError(f"only closed-loop streams have blocks to show, and this is {header.temporal}")
    opening = next(groups)
    decoded = decode_frames(header, chain([opening], groups), Scheduler(1), _trace_frame)
    with explaining_memory(header):
        for shown, each in enumerate(decoder.verified(decoded, lambda each: each.frame), decoder.first):
            if shown >= start:
                # Frames were numbered from where decoding began.
                each.blocks["reference"][each.blocks["reference"] != UNUSED] += opening.first
                yield replace(each, index=each.index + opening.first)


def _trace_frame(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, FrameTrace]:
    log, coder = np.empty(MOST_BITS, np.uint32), new_reader(unit, frame.contexts)
    coder.mode, coder.log = TRACE, log
    residual, prediction = frame.keep_residual(), frame.keep_prediction()
    levels = tuple(np.zeros(plane.shape, np.int16) for plane in frame.picture.arrays)
    filter_inputs = frame.filter_inputs = dict[str, Frame]()
    areas: Counter[str] = Counter()
    units: list[tuple[int, ...]] = []
    context_bits, counts, blocks = np.zeros(CONTEXT_COUNT), np.zeros(2 * CONTEXT_COUNT, np.int64), []
    for superblock in chain(read_superblocks(frame, coder), [None]):  # the filters follow the last
        entries, coder.logged = log[: coder.logged], 0
        bits, probabilities = logged_bits(entries)
        costs = -np.log2(np.where(bits, probabilities, CERTAIN - probabilities) / CERTAIN)
        contexts = (entries >> LOG_CONTEXT_SHIFT).astype(np.int64)
        context_bits += np.bincount(contexts & ~PLAIN, costs, CONTEXT_COUNT)
        adaptive = contexts < PLAIN
        counts += np.bincount(2 * contexts[adaptive] + bits[adaptive], minlength=len(counts))
        if superblock:
            blocks += _describe_blocks(frame, superblock, np.cumsum([0, *costs]))
            units += (
                each for block in superblock.blocks if block.node.width for each in describe_units(block)
            )
            _take_levels(levels, frame, superblock)
            if frame.sequence.plugins:
                count_blocks(areas, frame, (block for block in superblock.blocks if block.node.width))
    plan, names = frame.plan, tuple(predictor.name for predictor in frame.sequence.predictors)
    elements = {name: float(context_bits[span].sum()) for name, span in ELEMENTS.items()}
    extra_bits = frame.sequence.extra_bits
    planes = tuple(
        (array[:height, :width] + (1 << extra_bits >> 1)) >> extra_bits
        for array, (height, width) in zip(residual.arrays, frame.sequence.format.plane_shapes, strict=True)
    )
    return frame.finish(), FrameTrace(
        plan.index,
        plan.kind,
        plan.layer,
        frame.header.qp,
        len(unit),
        frame.output(),
        planes,
        elements,
        names,
        np.array(blocks, BLOCK),
        counts.reshape(-1, 2),
        prediction.to_frame(extra_bits),
        next(iter(filter_inputs.values())) if filter_inputs else frame.output(),
        levels,
        filter_inputs,
        plugin_shares(areas, frame, frame.output()) if frame.sequence.plugins else {},
        np.array(units, UNIT),
        transform_names(frame),
        intra_predictor_names(frame),
        {name: picture.to_frame(extra_bits) for name, picture in frame.made.items()},
    )


def _take_levels(
    planes: tuple[NDArray[np.int16], ...], frame: FrameInProgress, superblock: Superblock
) -> None:
    """Leaves the superblock's levels zero, since a reader writes only those of coded units."""
    stored = as_numpy(superblock.levels).reshape(-1, SUPERBLOCK, STRIDE)
    for block in (block for block in superblock.blocks if block.node.width and not block.skip):
        node = block.node
        if block.method == BY_PALETTE:  # its indices lie where luma's levels would
            stored[0, node.y % SUPERBLOCK :, node.x % SUPERBLOCK :][: node.height, : node.width] = 0
        for plane, source, layout in zip(planes, stored, frame.picture.native.planes, strict=False):
            x, y = node.x >> layout.shift_x, node.y >> layout.shift_y
            rows, columns = node.height >> layout.shift_y, node.width >> layout.shift_x
            corner = source[node.y % SUPERBLOCK :, node.x % SUPERBLOCK :]
            plane[y : y + rows, x : x + columns] = corner[:rows, :columns]
    stored[:] = 0


def _describe_blocks(
    frame: FrameInProgress, superblock: Superblock, spent: NDArray[np.float64]
) -> list[tuple]:
    rows, start = [], 0
    for block in sorted((block for block in superblock.blocks if block.node.width), key=lambda b: b.log_end):
        node, motion = block.node, block.motion
        references = [
            UNUSED if position == UNUSED else frame.references[side][position]
            for side, position in enumerate(motion.references)
        ]
        rows.append(
            (
                *(node.x, node.y, node.width, node.height),
                *(INTRA if block.intra else motion.predictor, block.skip, block.merge),
                *(block.modes[0] if block.intra else -1, superblock.qp, spent[block.log_end] - spent[start]),
                *(references, _vectors(motion), list(motion.parameters), _deformation(frame, block)),
            )
        )
        start = block.log_end
    return rows


def _vectors(motion: Motion) -> NDArray[np.float64]:
    return np.array([(vector.x, vector.y) for vector in motion.vectors]) / (1 << VECTOR_BITS)


def _deformation(frame: FrameInProgress, block: Block) -> NDArray[np.float64]:
    """Read from how the predictor would move the vector for a neighbour, so it works for any predictor."""
    matrix, inherit = np.zeros((2, 2)), not block.intra and frame.predictors[block.motion.predictor].inherit
    if inherit and any(block.motion.parameters):
        side = int(block.motion.references[0] == UNUSED)
        for axis, (dx, dy) in enumerate([(1, 0), (0, 1)]):
            for distance in (PROBE_DISTANCE, -PROBE_DISTANCE):
                moved = Motion.from_buffer_copy(block.motion)
                inherit(frame.state.references, moved, dx * distance, dy * distance)
                matrix[:, axis] += _vectors(moved)[side] / (2 * distance)
    return matrix
