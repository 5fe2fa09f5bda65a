"""A group's units and contexts (10.1 and 10.2), and the steps of its synthesis (chapter 11)."""

from itertools import islice

import numpy as np

from lievc.conformance.arithmetic import Array, clip, i32, rounded
from lievc.conformance.container import Group
from lievc.conformance.header import Header
from lievc.conformance.open_loop.bands import Band, BandReader
from lievc.conformance.open_loop.footprints import moving_samples
from lievc.conformance.open_loop.links import Step, Switches, read_steps
from lievc.conformance.open_loop.spatial import band_picture, divide
from lievc.conformance.open_loop.temporal import plan_rotations, predict, undo_rotations, update
from lievc.conformance.range_coding import Tally, UnitReader, start_contexts
from lievc.conformance.tables import SUBBAND_PRIORS

ELEMENTS = {
    "split": 9,
    "merge": 4,
    "candidate": 4,
    "sides": 3,
    "predictor": 1,
    "vector": 24,
    "step": 6,
    "level": 6,
    "band coded": 3,
    "subband coded": 24,
    "block coded": 108,
    "nonzero": 420,
    "size": 528,
    "sign": 108,
    "takes blocks": 3,
}


def decode_group(header: Header, group: Group, tally: Tally) -> list[list[Array]]:
    """10.1: the planes of each shown picture."""
    kept_layers = max((group.frames - 1).bit_length() - header.dropped_layers, 0)
    group.require_units(1 + kept_layers)
    priors = iter(SUBBAND_PRIORS)
    contexts = start_contexts({element: list(islice(priors, n)) for element, n in ELEMENTS.items()})

    read = UnitReader(group.units[0], contexts, tally)
    qp = read.bits(6)
    switches = Switches(*(read.bits(1) for _ in Switches._fields))
    layers = read_steps(read, header, switches, group.frames)
    readers = [BandReader(header, switches, plane, qp) for plane in range(len(header.shifts))]
    bands = [{0: reader.read_band(read, 0)} for reader in readers]
    for u, payload in enumerate(group.units[1:], 1):
        read = UnitReader(payload, contexts, tally)
        for step in layers[-u]:
            for plane, reader in enumerate(readers):
                bands[plane][step.picture] = reader.read_band(read, step.picture)

    planes = [_synthesise(header, switches, layers, plane, bands[plane]) for plane in range(len(bands))]
    return [[pictures[f] for pictures in planes] for f in sorted(bands[0])]


def _synthesise(
    header: Header, switches: Switches, layers: list[list[Step]], plane: int, bands: dict[int, Band]
) -> dict[int, Array]:
    """One plane of each shown picture."""
    lossless, mcot, dropped = "lossless" in header.tools, header.temporal == "mcot", header.dropped_layers
    steps = [step for layer in layers for step in layer]
    samples = {step.picture: moving_samples(header, switches, step, plane) for step in steps}

    scales = {f: np.full(header.output_shapes[plane], 4096, np.int64) for f in (0, *samples)}
    shown_scales = {}
    for index, layer in enumerate(layers if mcot else ()):
        for step in layer:
            plan_rotations(scales, step, samples[step.picture])
        if index < dropped:
            shown_scales = {f: scales[f].copy() for f in bands}

    pictures = {
        f: band_picture(band, scales[0] if mcot and f == 0 else None, lossless, switches.adaptive_low_band)
        for f, band in bands.items()
    }
    for layer in reversed(layers[dropped:]):
        if mcot:
            for step in reversed(layer):
                undo_rotations(pictures, step, samples[step.picture])
            continue
        for process in (update, predict) if header.temporal == "haar" else (predict,):
            for step in layer:
                process(pictures, step, samples[step.picture])
    return {f: _output(s, shown_scales.get(f), lossless, header.bit_depth) for f, s in pictures.items()}


def _output(s: Array, shown_scales: Array | None, lossless: bool, depth: int) -> Array:
    """11.8."""
    k = 0 if lossless else 14 - depth
    t = i32(s + (1 << k >> 1)) >> k if shown_scales is None else rounded(divide(s, shown_scales), k)
    return clip(t + (1 << (depth - 1)), depth)
