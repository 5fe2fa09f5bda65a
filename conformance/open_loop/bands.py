"""Bands and block bands (10.4 and 10.5), with their dequantisation (11.1)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lievc.conformance.arithmetic import Array, i32, within
from lievc.conformance.closed_loop import decode_unit, output_planes
from lievc.conformance.frame import Frame
from lievc.conformance.header import Header
from lievc.conformance.open_loop.indices import Subbands, read_indices, zero_subbands
from lievc.conformance.open_loop.links import Switches
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.structures import Plan

Band = Subbands | Array
"""The coefficients of each subband, or the samples of a block band."""


class Quantizer(NamedTuple):
    step: int
    first: int
    rest: int

    def changed(self, read: UnitReader) -> "Quantizer":
        return Quantizer(
            within(self.step + read.signed("step", 0, 6), 0, 108, "a band's step"),
            within(self.first + read.signed("level", 0, 6), -16, 16, "a band's level offset"),
            within(self.rest + read.signed("level", 0, 6), -16, 16, "a band's level offset"),
        )

    def coefficients(self, i: Array) -> Array:
        size = (64, 72, 81, 91, 102, 114)[self.step % 6] << (self.step // 6)
        return i32(np.sign(i) * (((32 * abs(i) + np.where(abs(i) > 1, self.rest, self.first)) * size) >> 11))


def read_payload(read: UnitReader, k: int) -> bytes:
    """10.5 and 10.8: the unit of a frame, within a unit of the open loop."""
    size = within(read.golomb(k), 0, read.size + 8, "the size of a band's payload")
    return bytes(read.bits(8) for _ in range(size))


class BandReader:
    """Reads the bands of one plane of a group, and keeps the plane's quantizer and guide."""

    def __init__(self, header: Header, switches: Switches, plane: int, qp: int) -> None:
        self.header, self.switches, self.plane = header, switches, plane
        self.shape = header.output_shapes[plane]
        self.quantizer = Quantizer(qp + 38, 0, 0)
        self.guide = zero_subbands(self.shape)

    def read_band(self, read: UnitReader, picture: int) -> Band:
        """10.4."""
        kind = 2 if self.plane > 0 else int(picture > 0)
        lossless = "lossless" in self.header.tools
        indices, quantizer = zero_subbands(self.shape), self.quantizer
        if read.flag("band coded", kind):
            if self.switches.block_bands and read.flag("takes blocks", kind):
                return self._read_block_band(read)
            if not lossless:
                quantizer = quantizer.changed(read)
            read_indices(read, indices, self.guide, kind)
        if any(subband.any() for subband in indices.values()):
            self.quantizer = quantizer
        if picture > 0:
            self.guide = indices
        return indices if lossless else {place: quantizer.coefficients(i) for place, i in indices.items()}

    def _read_block_band(self, read: UnitReader) -> Array:
        """10.5."""
        shift = 4 + read.bits(2)
        payload = read_payload(read, 7)
        height, width = self.shape
        header = replace(self.header, width=width, height=height, shifts=((0, 0),), bit_depth=10)
        frame = Frame(header, [], Plan(0), read.tally)
        decode_unit(frame, payload, None)
        return (output_planes(frame, header)[0] - 512) << shift
