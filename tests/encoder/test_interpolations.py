"""The search's memory of interpolations, against the decoder's own prediction."""

import numpy as np

import lievc
from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, UNUSED, Block
from lievc.codec.inter.prediction import predict_motions
from lievc.encoder import rows
from lievc.encoder.search.interpolations import predict_rival
from lievc.encoder.search.state import KEPT_VECTORS


def random_block(random, counts, vectors, left, top):
    block = Block()
    node, motion = block.node, block.motion
    node.width, node.height = sides = 8 << random.integers(0, 4, 2)
    node.x, node.y = (left, top) + 8 * random.integers(0, (SUPERBLOCK - sides) // 8 + 1)
    for side, count in enumerate(counts):
        motion.references[side] = random.integers(count)
        motion.vectors[side].x, motion.vectors[side].y = random.choice(vectors)
    if (unused := random.integers(3)) < 2:
        motion.references[unused] = UNUSED
    return block


def test_a_rival_is_predicted_as_a_decoder_would(monkeypatch, carphone):
    """After a real search, whose interpolations are still there, and with more vectors than are kept."""
    random, encode, checked = np.random.default_rng(0), rows._encode, []
    vectors = [(0, 0), (4, 0), (0, -4), (-4, -4), *random.integers(-3000, 3000, (KEPT_VECTORS // 3, 2))]

    def encode_and_compare(row, below, job, desk, index, column, end):
        encode(row, below, job, desk, index, column, column + 1)
        frame, search, x, y = row.frame, row.search, column * SUPERBLOCK, index * SUPERBLOCK
        counts = list(frame.syntax.reference_counts)
        for _ in range(200 if min(counts) else 0):
            block = random_block(random, counts, vectors, x, y)
            kept, fresh = np.zeros((2, 3, SUPERBLOCK, STRIDE), np.int16)
            predict_rival(kept, search, block, 3)
            predict_motions(fresh, frame, block, 3)
            np.testing.assert_array_equal(kept, fresh)
            checked.append(block)
        return column + 1

    monkeypatch.setattr(rows, "_encode", encode_and_compare)
    frames = [
        tuple(p[: 64 >> (i > 0), : 128 >> (i > 0)] for i, p in enumerate(f)) for f in carphone.frames[:5]
    ]
    lievc.encode(frames, preset="fast", threads=1)
    assert checked
