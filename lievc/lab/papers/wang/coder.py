"""The paper's hybrid coder (Figure 1): frames in I-P-I-P order, 9×9 blocks, a uniformly quantized DCT."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn

from lievc.lab.papers.wang import block_search, quantizers, rates
from lievc.lab.training.dense.cascade import MARGIN, SIDE, Cascade
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.dense.patches import CENTRE_SIDE, levelled

RESIDUAL_STEPS = (6, 10, 16, 26, 42)
MOTIONS_PER_CURVE = 6


@dataclass(frozen=True)
class Motion:
    """Quantized motion for every block of every P frame: a map from sources to predictions, and its bits."""

    predict: Callable[[Array], Array]
    estimated_bits: float
    coded_bits: float
    setting: Any
    """What makes the like of it from other estimates: a precision, a pair of bit depths or a rate weight."""


@dataclass(frozen=True)
class Point:
    """Means over the P frames. Rates are in bits per pixel."""

    estimated_rate: float
    coded_rate: float
    psnr: float
    motion: Motion


class HybridCoder:
    """Estimates and codes P frames from I frames: the sources, or in `after_decoding` the decoded ones."""

    def __init__(self, intra: Array, inter: Array) -> None:
        """Luma in whole blocks."""
        self.intra, self.inter = intra, inter
        self.sources, offsets = _windows(intra)
        self.targets = _blocks(inter) - offsets

    @cached_property
    def after_decoding(self) -> dict[int, "HybridCoder"]:
        """For each step of the residual's quantizer, a coder whose I frames have been through it."""
        blocks = _blocks(self.intra)
        decoded = {step: _transform_code(blocks, step)[1] for step in RESIDUAL_STEPS}
        return {
            step: HybridCoder(_pictures(each, self.intra.shape), self.inter) for step, each in decoded.items()
        }

    def block_motions(self, precisions: Sequence[int]) -> list[Motion]:
        """Exhaustive searches, each in that many steps to the pixel."""
        motions = []
        for per_pixel in precisions:
            shifts = block_search.search(self.sources, self.targets, per_pixel)
            predict = partial(block_search.compensate, shifts=shifts, per_pixel=per_pixel)
            estimated, coded = self._bits(shifts[:, 0]) + self._bits(shifts[:, 1])
            motions.append(Motion(predict, estimated, coded, per_pixel))
        return motions

    def classic_motions(
        self, model: Cascade, coefficients: Array, depths: Sequence[tuple[int, int]]
    ) -> list[Motion]:
        """Lloyd-Max quantizers, for each pairing of bits for μ with bits for σ."""
        mus, variances = coefficients.T
        mu = {bits: [quantizers.quantize_mu(each, bits) for each in mus] for bits in dict(depths)}
        sigma = {
            bits: [quantizers.quantize_variance(each, bits) for each in variances]
            for bits in {bits for _, bits in depths}
        }
        mu_bits, sigma_bits = ({bits: self._column_bits(side[bits]) for bits in side} for side in (mu, sigma))
        return [
            _lie_motion(
                model, [*chain(*zip(mu[m], sigma[s], strict=True))], mu_bits[m] + sigma_bits[s], (m, s)
            )
            for m, s in depths
        ]

    def weighted_motions(self, model: Cascade, coefficients: Array, weights: Sequence[float]) -> list[Motion]:
        """Entropy-constrained quantizers, weighted by each block's coupling matrix."""
        coupling, flat = (
            model.coupling(self.sources, coefficients),
            coefficients.reshape(len(coefficients), -1),
        )
        choices = {weight: quantizers.quantize_weighted(flat, coupling, weight) for weight in weights}
        return [_lie_motion(model, each, self._column_bits(each), weight) for weight, each in choices.items()]

    def motion_curve(self, motions: Sequence[Motion]) -> list[Point]:
        """Figure 3: the rate of the motion alone, against the PSNR of the prediction."""
        return outer_hull([self._point(m, m.predict(self.sources) - self.targets, 0, 0) for m in motions])

    def full_curve(self, motions: Mapping[int, Sequence[Motion]]) -> list[Point]:
        """Figure 5: motion and residual together, from the motions to try at each step of the residual."""
        return outer_hull(
            [
                coder._code(motion, step)
                for step, coder in self.after_decoding.items()
                for motion in motions[step]
            ]
        )

    def residual_spectrum(self, motion: Motion, frame: int) -> Array:
        """Figure 4: the power spectrum of one P frame's residual, without DC."""
        residual = _pictures(self.targets - motion.predict(self.sources), self.inter.shape)[frame]
        return np.abs(np.fft.fftshift(np.fft.fft2(residual - residual.mean(), norm="ortho"))) ** 2

    def _code(self, motion: Motion, step: int) -> Point:
        residual = self.targets - motion.predict(self.sources)
        levels, decoded = _transform_code(residual, step)
        estimate = sum(map(rates.entropy_bits, levels.T))
        coded = 8 * rates.residual_bytes(levels.reshape(len(self.inter), -1, levels.shape[1]))
        return self._point(motion, decoded - residual, estimate, coded)

    def _point(self, motion: Motion, errors: Array, estimated_bits: float, coded_bits: float) -> Point:
        return Point(
            (motion.estimated_bits + estimated_bits) / errors.size,
            (motion.coded_bits + coded_bits) / errors.size,
            float(np.mean([psnr(frame) for frame in errors.reshape(len(self.inter), -1)])),
            motion,
        )

    def _bits(self, indices: Array) -> Array:
        coded = 8 * rates.parameter_bytes(indices.reshape(len(self.inter), -1))
        return np.array([rates.conditional_entropy_bits(indices), coded])

    def _column_bits(self, columns: list[quantizers.Quantized]) -> Array:
        """Estimated and coded bits. Only the coded ones include the quantizers' levels."""
        return np.sum([self._bits(c.indices) + (0, 8 * c.levels.nbytes) for c in columns], axis=0)


def psnr(errors: Array) -> float:
    return float(10 * np.log10(255**2 / max(np.mean(errors**2), 1e-5)))


def outer_hull(points: Sequence[Point]) -> list[Point]:
    """The points that no mixture of others beats, by estimated rate."""
    hull: list[Point] = []
    for point in sorted(points, key=lambda point: (point.estimated_rate, -point.psnr)):
        if hull and point.psnr <= hull[-1].psnr:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-2], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(low: Point, high: Point) -> float:
    return (high.psnr - low.psnr) / (high.estimated_rate - low.estimated_rate)


def spread_along(curve: Sequence[Point]) -> list[Motion]:
    """The motions of a curve of Figure 3 that Figure 5 tries."""
    positions = np.unique(np.linspace(0, len(curve) - 1, MOTIONS_PER_CURVE).round().astype(int))
    return [curve[position].motion for position in positions]


def _lie_motion(model: Cascade, columns: list[quantizers.Quantized], bits: Array, setting: object) -> Motion:
    predict = partial(model.predict, coefficients=quantizers.dequantize(columns))
    return Motion(predict, bits[0], bits[1], setting)


def _transform_code(blocks: Array, step: int) -> tuple[Array, Array]:
    """The levels, and the blocks that they decode to."""
    levels = np.round(dctn(blocks.reshape(-1, CENTRE_SIDE, CENTRE_SIDE), axes=(1, 2), norm="ortho") / step)
    decoded = idctn(levels * step, axes=(1, 2), norm="ortho")
    return levels.astype(int).reshape(blocks.shape), decoded.reshape(blocks.shape)


def _blocks(pictures: Array) -> Array:
    tiles = pictures.reshape(-1, CENTRE_SIDE, pictures.shape[2] // CENTRE_SIDE, CENTRE_SIDE)
    return tiles.swapaxes(1, 2).reshape(-1, CENTRE_SIDE**2)


def _pictures(blocks: Array, shape: tuple[int, ...]) -> Array:
    return blocks.reshape(-1, shape[2] // CENTRE_SIDE, CENTRE_SIDE, CENTRE_SIDE).swapaxes(1, 2).reshape(shape)


def _windows(pictures: Array) -> tuple[Array, Array]:
    padded = np.pad(pictures, ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)), mode="edge")
    windows = sliding_window_view(padded, (1, SIDE, SIDE))[:, ::CENTRE_SIDE, ::CENTRE_SIDE]
    return levelled(windows.reshape(-1, SIDE, SIDE))
