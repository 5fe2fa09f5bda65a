"""Rectangles of real pictures with decoded borders, drawn about as an encoder would choose its parts."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.encoder.rate.steps import step_at
from lievc.jit import Struct

QPS = (22, 32, 27, 37, 30)
DEPTH = 10
MARGIN = 2 * SUPERBLOCK
UNCODED_SHARE = 0.4
"""Units without a residual are drawn less often, since there is less to save in them."""
SHAPES = ((4, 4), (8, 4), (16, 4), (32, 4), (64, 4), (8, 8), (16, 8), (32, 8), (64, 8), (16, 16), (32, 16),
          (64, 16), (32, 32), (64, 32), (64, 64))  # fmt: skip
ODDS_BY_ASPECT = np.array([1, 1.5, 0.8, 0.25, 0.03])
"""For 1:1, 2:1 and so on."""
EDGE_SHARE = 0.03
"""How often a side is hidden, as at the picture's edge."""


class Part(Struct):
    at: int
    along: int
    down: int
    """Its corner in the album, and the steps along its longer side and its shorter. Any may be the top."""
    width: int
    height: int
    above_count: int
    left_count: int
    step: float


@dataclass(frozen=True)
class Album:
    """Pictures one below the other, mirrored into their margins, at DEPTH bits."""

    sources: NDArray[np.int16]
    decoded: NDArray[np.int16]
    """Before the loop filters."""
    units: NDArray[np.float64]
    """The row and column of the centre, the side and the quantizer's step of each unit of luma."""


def coded_album(pictures: Iterable[NDArray[np.uint8]], random: np.random.Generator) -> Album:
    pairs, units, top = [], [], 0
    for luma, qp in zip(pictures, cycle(QPS)):
        stream = lievc.encode(luma[None], qp=qp, structure="intra", preset="fast", threads=1)
        (trace,) = lievc.trace(stream)
        decoded = trace.unfiltered[0].astype(np.int16) << DEPTH - 8
        pairs.append(
            [np.pad(each, MARGIN, "reflect") for each in (luma.astype(np.int16) << DEPTH - 8, decoded)]
        )
        kept = trace.units[
            (trace.units["transform"] >= 0) | (random.random(len(trace.units)) < UNCODED_SHARE)
        ]
        y, x = top + MARGIN + kept["y"] + kept["height"] // 2, MARGIN + kept["x"] + kept["width"] // 2
        side = np.sqrt(kept["width"] * kept["height"])
        units.append(np.stack([y, x, side, np.full(len(kept), step_at(qp, DEPTH))], axis=1))
        top += len(luma) + 2 * MARGIN
    width = max(source.shape[1] for source, _ in pairs)
    sources, decoded = (
        np.concatenate([np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in kind])
        for kind in zip(*pairs, strict=True)
    )
    return Album(sources, decoded, np.concatenate(units))


class PartSource:
    """Parts of each shape lie where the encoder chose units of about that area."""

    def __init__(self, album: Album, random: np.random.Generator) -> None:
        self.album, self.random = album, random
        widths, heights = np.log2(SHAPES).T
        mismatch = (widths + heights) / 2 - np.log2(album.units[:, 2:3]) - 0.2
        odds = np.exp(-2.5 * mismatch**2) * ODDS_BY_ASPECT[(widths - heights).astype(int)]
        odds /= odds.sum(axis=1, keepdims=True)
        self.shares = odds.mean(axis=0)
        self.running_odds = np.ascontiguousarray((odds.cumsum(axis=0) / odds.sum(axis=0)).T)

    def draw(self, count: int) -> NDArray[np.void]:
        """About so many, in the order of SHAPES."""
        random, stride = self.random, self.album.sources.shape[1]
        counts = np.ceil(self.shares * count).astype(int)
        chosen = [
            odds[:-1].searchsorted(random.random(n))
            for odds, n in zip(self.running_odds, counts, strict=True)
        ]
        y, x, _, step = self.album.units[np.concatenate(chosen)].T
        parts, sides = np.zeros(len(y), Part.numpy_type()), np.repeat(SHAPES, counts, axis=0)
        steps = random.permuted(np.tile([1, stride], (len(y), 1)), axis=1) * random.choice(
            [-1, 1], sides.shape
        )
        back = sides // 2 + random.integers(-2, 2, sides.shape)
        parts["at"], parts["step"] = (y * stride + x).astype(int) - (back * steps).sum(axis=1), step
        beyond = random.choice([0, 0, 0, 1, 2, 2], sides.shape) * sides // 8 * 4
        decoded = (sides + beyond) * (random.random(sides.shape) > EDGE_SHARE)
        parts["along"], parts["down"] = steps.T
        parts["width"], parts["height"] = sides.T
        parts["above_count"], parts["left_count"] = decoded.T
        return parts
