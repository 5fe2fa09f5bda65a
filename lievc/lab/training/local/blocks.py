"""Walks the inter blocks of a real stream, and shows each as the `learned` predictor would see it."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, Block, Node
from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import ContainerReader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.frame_state import FrameState
from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.inter.motion import fill_request, predict_inter
from lievc.codec.predictors.interface import Request
from lievc.codec.predictors.learned import translate_window
from lievc.codec.predictors.learned_window import ROW, Window, open_window
from lievc.codec.scheduler import Scheduler
from lievc.decoder.closed_loop import decode_frames, read_superblocks
from lievc.encoder.rate.allocation import PRICE_PER_SQUARED_STEP
from lievc.encoder.rate.steps import step_at
from lievc.formats import Frame
from lievc.jit import as_numpy, kernel
from lievc.lab.training.dense.operators import Array

SAMPLE_UNIT = 1 << (FINE_BITS - 8)
TYPICAL_BYTES = 10_000
MENDED_SHARE = 0.5
"""Of what the loop filters mend. They would mend less after a better prediction."""


class Coded(NamedTuple):
    """A stream, and the 8-bit frames that it was made from. Their sides are whole blocks."""

    stream: bytes
    sources: Sequence[Frame]

    @property
    def weight(self) -> float:
        """BD-rate counts shares of a stream, so a bit saved in a small one is worth more."""
        return (TYPICAL_BYTES / len(self.stream)) ** 0.5


@dataclass
class Seen:
    """One plane of one block."""

    plane: int
    window: Window
    area: tuple[slice, slice]
    error: Array
    """What neither the prediction nor the loop filters account for. Packed, and scaled to FINE_BITS."""
    bit_price: float
    """The squared error that one bit is worth, on that scale."""
    skip: bool


def visit_blocks(coded: Coded, visit: Callable[[Seen], None]) -> None:
    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, None]:
        planes, blocks = frame.picture.arrays, list[Seen]()
        for superblock in read_superblocks(frame, new_reader(unit, frame.contexts)):
            for block in superblock.blocks:
                if block.node.width and not block.intra:
                    blocks += _planes_of(frame, block, superblock.qp, coded.sources[frame.plan.index])
            unfiltered = [plane.copy() for plane in planes]
        for seen in blocks:
            mended = planes[seen.plane][seen.area] - unfiltered[seen.plane][seen.area]
            seen.error -= MENDED_SHARE * (mended.ravel() << (FINE_BITS - frame.picture.native.bit_depth))
            visit(seen)
        return frame.finish(), None

    container = ContainerReader(io.BytesIO(coded.stream))
    for _ in decode_frames(container.header, container, Scheduler(1), decode):
        pass


def _planes_of(frame: FrameInProgress, block: Block, qp: int, source: Frame) -> Iterator[Seen]:
    node, request, prediction = block.node, Request(), np.empty((3, SUPERBLOCK, STRIDE), np.int16)
    _describe(request, frame.state, node)
    predict_inter(prediction, frame.state, node, block.motion, frame.state.syntax.planes)
    price = PRICE_PER_SQUARED_STEP * step_at(qp, FINE_BITS) ** 2
    window = Window()
    for plane, samples in enumerate(source):
        window = Window(aligned=window.aligned, alignment=window.alignment)
        open_window(window, request, block.motion, plane)
        width, height = window.width, window.height
        x, y = node.x * width // node.width, node.y * height // node.height
        area = slice(y, y + height), slice(x, x + width)
        predicted = prediction[plane, :height, :width] << (FINE_BITS - request.bit_depth)
        blend = as_numpy(window.blend).reshape(-1, ROW)[1 : 1 + height, 1 : 1 + width]
        error = np.float32(SAMPLE_UNIT) * samples[area] - predicted + blend
        translate_window(window, request, block.motion, plane)
        error -= blend  # so what the solved translation mends is left out too
        yield Seen(plane, window, area, error.ravel(), price, bool(block.skip))


@kernel
def _describe(request: Request, frame: FrameState, node: Node) -> None:
    fill_request(request, frame, node, 0, frame.syntax.planes)
