"""Turns a temporal band into indices: spatial analysis, then the quantizer of least Lagrangian cost."""

from copy import copy
from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import NDArray

from lievc.bitstream.coder import COST_ONE
from lievc.bitstream.open_loop.contexts import starting_contexts
from lievc.bitstream.open_loop.group import (
    LEVEL_BITS,
    MAX_LEVEL_OFFSET,
    MAX_STEP,
    Band,
    BandSyntax,
    BlockBand,
    Quantizer,
)
from lievc.codec.temporal import wavelet
from lievc.codec.temporal.bands import (
    BAND_STEP_BITS,
    Plane,
    SpatialTransform,
    dequantize,
    divide_by_scales,
    multiply_by_scales,
    step_size,
)
from lievc.encoder.temporal.index_search import IndexSearch, search_indices
from lievc.encoder.temporal.prices import Trial, new_counter, try_writing
from lievc.settings import Settings

LAGRANGIAN = 0.16
"""The squared error that one bit is worth, in steps."""
FIRST_ROUNDING = 0.4
NONZERO_BITS = 0.3
LEVEL_INERTIA = 16
"""A level moves to the centroid of its values as if this many more lay where it is: moving costs bits."""
CHEAP_BITS = 400
"""A band that costs less is not worth a second round, nor a try of the block coder."""
LEVEL_ONE = 1 << LEVEL_BITS


def _split_rows_9_7(rows: Plane) -> tuple[Plane, Plane]:
    # PyWavelets also returns the coefficients of the mirrored margins, two on each side.
    low, high = pywt.dwt(rows, "bior4.4", "reflect", axis=0)
    return low[2 : 2 + (len(rows) + 1) // 2], high[2 : 2 + len(rows) // 2]


def analyse(band: Plane, spatial: SpatialTransform) -> NDArray[np.int32]:
    """The atlas of coefficients that `spatial` turns back into the band."""
    layout = spatial.layout
    if spatial.adaptive:
        return layout.pack(spatial.adaptive.analyse(band))
    if spatial.lossless:
        return layout.pack(wavelet.analyse(band, layout.depths, wavelet.split_rows_5_3))
    if spatial.scales is not None:
        band = divide_by_scales(band, spatial.scales)
    subbands = wavelet.analyse(band.astype(float), layout.depths, _split_rows_9_7)
    atlas = layout.pack([np.rint(subband) for subband in subbands])
    return (
        atlas
        if spatial.scales is None
        else multiply_by_scales(atlas, spatial.coefficient_scales).astype(np.int32)
    )


@dataclass(frozen=True)
class _Outcome:
    band: Band
    trial: Trial
    cost: float


class BandEncoder:
    """Codes the bands of one plane in coding order, following the contexts as a writer will."""

    def __init__(self, syntax: BandSyntax, settings: Settings) -> None:
        self._syntax, self._settings = syntax, settings
        self._contexts = starting_contexts()
        self._offsets = (0, 0)  # from the band before

    def encode(self, samples: Plane, spatial: SpatialTransform, step: float) -> Band | BlockBand:
        """`step` sets λ, and is where the search for the band's own step starts."""
        coefficients = analyse(samples, spatial)
        if spatial.lossless:
            return Band(Quantizer(), coefficients)
        bit_worth = LAGRANGIAN * 2 ** (step / 3)
        best = self._quantize(coefficients, step, bit_worth)
        options: list[tuple[Band | BlockBand, Trial]] = [(best.band, best.trial)]
        if self._settings.tool("open_loop_blocks") and best.trial.bits > CHEAP_BITS:
            from lievc.encoder.temporal.block_band import encode_blocks

            blocks = encode_blocks(samples, spatial.scales, step, self._settings)
            options.append((blocks, self._try_writing(blocks)))
            options.sort(
                key=lambda option: (
                    _energy(samples - spatial.reconstruct(option[0])) + bit_worth * option[1].bits
                )
            )
        band, trial = options[0]
        self._contexts = trial.contexts
        self._syntax.advance(band)
        return band

    def _try_writing(self, band: Band | BlockBand) -> Trial:
        return try_writing(self._contexts, band.most_bits, lambda coder: copy(self._syntax).code(coder, band))

    def _quantize(self, coefficients: NDArray[np.int32], step: float, bit_worth: float) -> _Outcome:
        best = self._attempt(
            coefficients, Quantizer(min(max(round(step), 0), MAX_STEP), self._offsets), bit_worth
        )
        if not best.band.indices.any():
            return best
        if self._settings.preset != "fast" and best.trial.bits > CHEAP_BITS:
            best = self._improve(coefficients, best, bit_worth, 0)
        for change in (1, -1) if self._settings.preset == "slow" else ():
            while (better := self._improve(coefficients, best, bit_worth, change)) is not best:
                best = better
        self._offsets = self._levels(coefficients, best.band)
        return best

    def _levels(self, coefficients: NDArray[np.int32], band: Band) -> tuple[int, int]:
        return _centroid_offsets(coefficients, band) if self._settings.quantizer == "lloyd-max" else (0, 0)

    def _improve(
        self, coefficients: NDArray[np.int32], last: _Outcome, bit_worth: float, change: int
    ) -> _Outcome:
        """One round of Lloyd's method: levels and prices from the last indices, then new indices."""
        step = min(max(last.band.quantizer.step + change, 0), MAX_STEP)
        offsets = self._levels(coefficients, last.band)
        outcome = self._attempt(coefficients, Quantizer(step, offsets), bit_worth, last.trial)
        return outcome if outcome.cost < last.cost else last

    def _attempt(
        self,
        coefficients: NDArray[np.int32],
        quantizer: Quantizer,
        bit_worth: float,
        prices: Trial | None = None,
    ) -> _Outcome:
        size = _size(quantizer)
        values = coefficients.astype(np.float32) / np.float32(size)
        band = Band(quantizer, (values + np.copysign(np.float32(FIRST_ROUNDING), values)).astype(np.int32))
        search = IndexSearch(
            plane=self._syntax.index_plane(band.indices),
            values=values,
            counter=new_counter(self._contexts, prices),
            first_offset=quantizer.offsets[0] / LEVEL_ONE,
            later_offset=quantizer.offsets[1] / LEVEL_ONE,
            error_cost=COST_ONE * size**2 / bit_worth,
            nonzero_cost=round(COST_ONE * NONZERO_BITS),
        )
        search_indices(search)
        trial = self._try_writing(band)
        return _Outcome(band, trial, _energy(coefficients - dequantize(band)) + bit_worth * trial.bits)


def _energy(errors: Plane) -> float:
    return float(np.square(errors, dtype=float).sum())


def _size(quantizer: Quantizer) -> float:
    return step_size(quantizer.step) / (1 << BAND_STEP_BITS)


def _centroid_offsets(coefficients: NDArray[np.int32], band: Band) -> tuple[int, int]:
    coded = band.indices != 0
    sizes = np.abs(band.indices[coded])
    excess = LEVEL_ONE * (np.abs(coefficients[coded]) / _size(band.quantizer) - sizes)
    first, later = (
        (excess[cell].sum() + LEVEL_INERTIA * offset) / (cell.sum() + LEVEL_INERTIA)
        for cell, offset in zip((sizes == 1, sizes > 1), band.quantizer.offsets, strict=True)
    )
    return _nearest_offset(first), _nearest_offset(later)


def _nearest_offset(offset: float) -> int:
    return min(max(round(offset), -MAX_LEVEL_OFFSET), MAX_LEVEL_OFFSET)
