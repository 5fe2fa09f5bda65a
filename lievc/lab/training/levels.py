"""Trains the reconstruction levels of residuals by Lloyd's iteration, and prints their table.

    python -m lievc.lab.training.levels CLIP...

The first step is the encoder itself, which gives each coefficient to its cheapest level. The second moves
each level to the centroid of its coefficients. Short clips do best, such as those of `training.pieces`.
"""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import MAX_LEVEL_OFFSET, OFFSET_BITS
from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import ContainerReader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.residual.trained_levels import TRAINED_OFFSETS
from lievc.codec.scheduler import Scheduler
from lievc.codec.stream_state import stream_state
from lievc.decoder.closed_loop import decode_frames, read_superblocks
from lievc.encoder.level_fitting import LevelStatistics, measure_superblock
from lievc.encoder.lloyd_max import centroids
from lievc.encoder.search.state import Search
from lievc.formats import Frame
from lievc.jit import as_numpy

QPS = (22, 27, 32, 37)
"""The clips take these in turn."""
ROUNDS = 4
FRAMES = 9


@contextmanager
def _in_force(offsets: NDArray[np.int8]) -> Iterator[None]:
    """Streams that are made within this decode only within it."""
    shipped = TRAINED_OFFSETS.copy()
    try:
        TRAINED_OFFSETS[:] = offsets
        stream_state.cache_clear()
        yield
    finally:
        TRAINED_OFFSETS[:] = shipped
        stream_state.cache_clear()


def measure_stream(stream: bytes, sources: Sequence[Frame]) -> LevelStatistics:
    """Where the coefficients of `sources` lie against the levels that the stream gave them."""
    container, statistics = ContainerReader(io.BytesIO(stream)), LevelStatistics()
    header = container.header

    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, None]:
        source = Picture.from_frame(header.working_format, sources[frame.plan.index], header.extra_bits)
        search = Search(frame=frame.state, source=source.native, plane_weights=(1, 1, 1))
        corners = ((x * SUPERBLOCK, y * SUPERBLOCK) for y in range(frame.rows) for x in range(frame.columns))
        for search.superblock in read_superblocks(frame, new_reader(unit, frame.contexts)):
            search.bit_price = frame.state.quantizer.steps[0] ** 2
            measure_superblock(statistics, search, *next(corners))
        return frame.finish(), None

    list(decode_frames(header, container, Scheduler(1), decode))
    return statistics


def improve(offsets: NDArray[np.int8], clips: Sequence[Sequence[Frame]], trellis: int) -> NDArray[np.int8]:
    """One round. A clip counts by the root of its size, or those at fine QPs would decide alone."""
    moments, masses = np.zeros((2, *offsets.shape))
    with _in_force(offsets):
        for frames, qp in zip(clips, cycle(QPS)):
            tools = {"trellis": trellis, "denoise": 0}
            stream = lievc.encode(frames, qp=qp, preset="fast", tools=tools)
            statistics = measure_stream(stream, frames)
            moments += as_numpy(statistics.moments).sum(axis=0) / len(stream) ** 0.5
            masses += as_numpy(statistics.masses).sum(axis=0) / len(stream) ** 0.5
    moved = centroids(moments, masses, offsets / (1 << OFFSET_BITS)) * (1 << OFFSET_BITS)
    return np.rint(moved).clip(-MAX_LEVEL_OFFSET, MAX_LEVEL_OFFSET).astype(np.int8)


def main(paths: Sequence[str]) -> None:
    clips = []
    for path in paths:
        with lievc.open_video(path, frames=FRAMES) as video:
            clips.append(list(video))
    table = np.zeros_like(TRAINED_OFFSETS)
    for _ in range(ROUNDS):
        for trellis, offsets in enumerate(table):
            offsets[:] = improve(offsets, clips, trellis)
        print(table.tolist(), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1:])
