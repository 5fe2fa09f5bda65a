"""Ranked candidates and masks, against twins written from format 8.8 and 8.9."""

from itertools import product

import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import STRIDE, UNUSED, Block, Motion, Node
from lievc.bitstream.sequence import MAX_REFERENCES
from lievc.codec.frame_state import Cell, FrameState, MotionField
from lievc.codec.inter.candidates import CANDIDATE_POOL, Candidates, list_candidates
from lievc.codec.inter.masks import Ramp, lay_ramp, mix
from lievc.codec.inter.prediction import record_motion
from lievc.codec.inter.ranking import find_candidates
from lievc.codec.picture import Picture
from lievc.formats import VideoFormat
from lievc.tools import RANKED_MERGE

SIDE = 160
SHAPES = [(8, 8), (8, 64), (32, 16), (64, 64)]
CORNERS = [(0, 0), (64, 0), (0, 64), (72, 64)]
COSINE = (8, 7, 6, 3, 0, -3, -6, -7, -8, -7, -6, -3, 0, 3, 6, 7)


def rounded(values, shift):
    return (values + (1 << shift >> 1)) >> shift


def motion_of(*vectors):
    """None leaves a side unused."""
    motion = Motion()
    for side, vector in enumerate(vectors):
        motion.references[side] = UNUSED if vector is None else 0
        motion.vectors[side].x, motion.vectors[side].y = map(int, vector if vector is not None else (0, 0))
    return motion


class Scene:
    """A frame of noise between two others. What lies above or left of the node is coded."""

    def __init__(self, random, node):
        format, frame = VideoFormat(SIDE, SIDE, "400", 10), FrameState()
        self.picture, *self.references = (
            Picture.from_frame(format, tuple(random.integers(0, 1024, each) for each in format.plane_shapes))
            for _ in range(3)
        )
        frame.syntax.width = frame.syntax.height = SIDE
        frame.syntax.planes = len(format.plane_shapes)
        frame.syntax.chroma_shift_x, frame.syntax.chroma_shift_y = format.chroma_shifts
        frame.picture = self.picture.native
        frame.references.pictures = [each.native for each in self.references for _ in range(MAX_REFERENCES)]
        for side, distance in enumerate((1, -1)):
            frame.references.counts[side], frame.references.distances[side][0] = 1, distance
        self.cells = np.zeros((SIDE // 4, SIDE // 4), Cell.numpy_type())
        self.cells["coded"][: node.y // 4] = self.cells["coded"][:, : node.x // 4] = 1
        self.motions = np.zeros((SIDE // 8, SIDE // 8), Motion.numpy_type())
        frame.cells, frame.cell_stride = self.cells, SIDE // 4
        frame.field = MotionField(motions=self.motions, stride=SIDE // 8)
        self.frame = frame

    def place(self, motion, x, y, width=8, height=8):
        squares = self.motions[y // 8 : (y + height) // 8, x // 8 : (x + width) // 8]
        squares[:] = np.frombuffer(bytes(motion), Motion.numpy_type())[0]

    def moved(self, side, plane, x, y):
        """The reference's samples at arrays of positions, with its edges repeated."""
        samples = self.references[side].arrays[plane]
        return samples[y.clip(0, len(samples) - 1), x.clip(0, samples.shape[1] - 1)].astype(int)


def template_error(scene, node, motion):
    y, x = np.mgrid[node.y - 2 : node.y + node.height, node.x - 2 : node.x + node.width]
    template = ((x < node.x) != (y < node.y)) & (x >= 0) & (y >= 0)
    template &= (y < node.y) | (abs(2 * (y - node.y) + 1 - node.height) < 16)
    x, y, guesses = x[template], y[template], []
    weights = np.where(y < node.y, 1, max(node.height // 16, 1))
    for side in (side for side in range(2) if motion.references[side] != UNUSED):
        (dx, across), (dy, down) = divmod(motion.vectors[side].x, 16), divmod(motion.vectors[side].y, 16)
        a, b = (np.array([scene.moved(side, 0, x + dx + i, y + dy + j) for j in (0, 1)]) for i in (0, 1))
        upper, lower = a + rounded((b - a) * across, 4)
        guesses.append(upper + rounded((lower - upper) * down, 4))
    return weights @ np.abs(guesses[0] + guesses[-1] - 2 * scene.picture.arrays[0][y, x])


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_candidates_are_ranked_by_their_fit_to_the_border(random, width, height):
    for (x, y), longest in product(CORNERS, (100, 32767)):
        node, listed, ranked = Node(x=x, y=y, width=width, height=height), Candidates(), Candidates()
        scene = Scene(random, node)
        for left, top in product(range(0, SIDE, 8), repeat=2):
            first, second = random.integers(-longest, longest, (2, 2))
            sides = [(first, second), (first, None), (None, second)][random.integers(3)]
            scene.place(motion_of(*sides), left, top)
        list_candidates(listed, scene.frame, node, CANDIDATE_POOL)
        costs = [
            (32 + i + 4 * (UNUSED in list(motion.references))) * template_error(scene, node, motion)
            for i, motion in enumerate(listed.motions[: listed.count])
        ]
        order = [*np.argsort(costs, kind="stable").tolist(), *range(listed.count, 8)][:8]
        scene.frame.syntax.tools[RANKED_MERGE] = 1
        for wanted in (1, 3, 8):
            find_candidates(ranked, scene.frame, node, wanted)
            assert list(map(bytes, ranked.motions[:wanted])) == [
                bytes(listed.motions[i]) for i in order[:wanted]
            ]


def plain_ramp(mask, width, height):
    if mask > 64:
        return np.full((height, width), {65: 16, 66: 8}[mask])
    (direction, reach), (y, x) = divmod(mask - 1, 4), np.indices((height, width))
    a, b = COSINE[direction], COSINE[direction - 4]
    c, a, b = reach * (5 * (abs(a) + abs(b)) + 72), a * 64 // width, b * 64 // height
    scale = 2**17 // ((2 * max(abs(a), abs(b)) + min(abs(a), abs(b))) * (3 + min(width, height) // 4))
    return 16 + rounded(scale * (a * (2 * x + 1 - width) + b * (2 * y + 1 - height) - c), 12)


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_every_mask_mixes_both_predictions_and_leaves_the_prevailing_motion(random, width, height):
    node, ramp = Node(x=8, y=16, width=width, height=height), Ramp()
    scene, (first, second) = Scene(random, node), random.integers(0, 1024, (2, 64, STRIDE), np.int16)
    for mask in range(1, 67):
        shares = plain_ramp(mask, width, height).clip(0, 32)
        assert 0 < shares.mean() <= 16.1
        lay_ramp(ramp, mask, node)
        for sx, sy in [(0, 0), (1, 0), (1, 1)]:
            out, area = first.copy(), np.s_[: height >> sy, : width >> sx]
            mix(out, out, second, ramp, width >> sx, height >> sy, sx, sy)
            change = rounded((second - first)[area] * shares[:: 1 << sy, :: 1 << sx], 5)
            np.testing.assert_array_equal(out[area], first[area] + change)
        record_motion(scene.frame, Block(node=node, mask=mask, second=Motion(predictor=1)))
        kept = scene.motions["predictor"][2 : 2 + height // 8, 1 : 1 + width // 8]
        np.testing.assert_array_equal(kept, shares[4::8, 4::8] > 16)
