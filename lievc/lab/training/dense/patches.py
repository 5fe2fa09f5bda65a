"""Pairs of patches from consecutive frames: a whole source patch, and the centre of its target."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lievc.errors import InputError
from lievc.lab.training.dense.cascade import MARGIN, SIDE
from lievc.lab.training.dense.operators import Array

CENTRE_SIDE = SIDE - 2 * MARGIN
PEDESTAL = 16
"""The mean that every source patch is given. A linear operator can change brightness by scaling it."""


def random_pairs(clips: Sequence[Array], count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    return pairs_of(random_patches(clips, count, rng))


def random_patches(clips: Sequence[Array], count: int, rng: np.random.Generator) -> Array:
    """About `count` of (earlier or later, row, column), an equal share from each array of luma frames."""
    shape = (2, SIDE, SIDE)
    pairs = []
    for luma in clips:
        if any(size < least for size, least in zip(luma.shape, shape, strict=True)):
            raise InputError(f"patches need two frames of at least {SIDE}x{SIDE} pixels")
        windows = sliding_window_view(luma, shape)
        pairs.append(
            windows[tuple(rng.integers(size, size=count // len(clips)) for size in windows.shape[:3])]
        )
    return np.concatenate(pairs).astype(np.float32)


def pairs_of(patches: Array) -> tuple[Array, Array]:
    before, after = patches.transpose(1, 0, 2, 3)
    sources, offsets = levelled(before)
    return sources, after[:, MARGIN:-MARGIN, MARGIN:-MARGIN].reshape(len(after), -1) - offsets


def levelled(patches: Array) -> tuple[Array, Array]:
    """Flat patches whose mean is PEDESTAL, and what was taken from each."""
    flat = patches.reshape(len(patches), -1).astype(np.float32)
    offsets = flat.mean(axis=1, keepdims=True) - PEDESTAL
    return flat - offsets, offsets
