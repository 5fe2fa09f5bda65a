"""The paper's hybrid coder (Figure 1): frames in I-P-I-P order, 9×9 blocks, a uniformly quantized DCT."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn

from lievc.lab.papers.wang import block_search, quantizers, rates
from lievc.lab.training.dense.cascade import MARGIN, SIDE, Cascade
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.dense.patches import CENTRE_SIDE, levelled

RESIDUAL_STEPS = (6, 10, 16, 26, 42)
RATE_WEIGHTS = (1, 3, 8, 20, 50, 120, 300)
MOTIONS_PER_CURVE = 6


@dataclass(frozen=True)
class Motion:
    """Quantized motion for every block of every P frame: a map from sources to predictions, and its bits."""

    predict: Callable[[Array], Array]
    estimated_bits: float
    coded_bits: float


@dataclass(frozen=True)
class Point:
    """Means over the P frames. Rates are in bits per pixel."""

    estimated_rate: float
    coded_rate: float
    psnr: float
    motion: Motion


class HybridCoder:
    """Motion is estimated once, between source frames, and then applied to coded I frames."""

    def __init__(self, luma: Array) -> None:
        """`luma` holds whole blocks."""
        self.intra, self.inter = luma[0:-1:2], luma[1::2]
        self.sources, self.offsets = _windows(self.intra)
        self.targets = _blocks(self.inter) - self.offsets

    def block_motion(self, per_pixel: int) -> Motion:
        shifts = block_search.search(self.sources, self.targets, per_pixel)
        predict = partial(block_search.compensate, shifts=shifts, per_pixel=per_pixel)
        return Motion(predict, *(self._bits(shifts[:, 0]) + self._bits(shifts[:, 1])))

    def classic_motions(self, model: Cascade, coefficients: Array, smoothing: bool = True) -> list[Motion]:
        """Lloyd-Max quantizers, for every pairing of bits for μ with bits for σ."""
        mus, variances = coefficients.T
        mu_choices = [[quantizers.quantize_mu(mu, bits) for mu in mus] for bits in quantizers.MU_BITS]
        variance_choices = [
            [quantizers.quantize_variance(variance, bits) for variance in variances]
            for bits in (quantizers.SIGMA_BITS if smoothing else [0])
        ]
        priced = [[(one, self._column_bits(one)) for one in side] for side in (mu_choices, variance_choices)]
        return [
            _lie_motion(
                model, [c for pair in zip(mu, sigma, strict=True) for c in pair], mu_bits + sigma_bits
            )
            for (mu, mu_bits), (sigma, sigma_bits) in product(*priced)
        ]

    def weighted_motions(self, model: Cascade, coefficients: Array) -> list[Motion]:
        """Entropy-constrained quantizers, weighted by each block's coupling matrix."""
        coupling, flat = (
            model.coupling(self.sources, coefficients),
            coefficients.reshape(len(coefficients), -1),
        )
        choices = [quantizers.quantize_weighted(flat, coupling, weight) for weight in RATE_WEIGHTS]
        return [_lie_motion(model, columns, self._column_bits(columns)) for columns in choices]

    def motion_curve(self, motions: Sequence[Motion]) -> list[Point]:
        """Figure 3: the rate of the motion alone, against the PSNR of the prediction."""
        return outer_hull([self._point(m, m.predict(self.sources) - self.targets, 0, 0) for m in motions])

    def full_curve(self, motion_curve: Sequence[Point]) -> list[Point]:
        """Figure 5: motion and residual together. It tries motions spread along a curve of Figure 3."""
        tried = np.unique(np.linspace(0, len(motion_curve) - 1, MOTIONS_PER_CURVE).round().astype(int))
        return outer_hull(
            [self._code(motion_curve[index].motion, step) for index in tried for step in RESIDUAL_STEPS]
        )

    def residual_spectrum(self, motion: Motion, frame: int) -> Array:
        """Figure 4: the power spectrum of one P frame's residual, without DC."""
        residual = _pictures(self.targets - motion.predict(self.sources), self.inter.shape)[frame]
        return np.abs(np.fft.fftshift(np.fft.fft2(residual - residual.mean(), norm="ortho"))) ** 2

    @cached_property
    def _coded_sources(self) -> dict[int, tuple[Array, Array]]:
        blocks = _blocks(self.intra)
        return {
            s: _windows(_pictures(_transform_code(blocks, s)[1], self.intra.shape)) for s in RESIDUAL_STEPS
        }

    def _code(self, motion: Motion, step: int) -> Point:
        sources, offsets = self._coded_sources[step]
        residual = self.targets + self.offsets - offsets - motion.predict(sources)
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


def _lie_motion(model: Cascade, columns: list[quantizers.Quantized], bits: Array) -> Motion:
    return Motion(partial(model.predict, coefficients=quantizers.dequantize(columns)), *bits)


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
