"""A group's units and contexts (10.1, 10.2 and 10.8), and the order of its synthesis (chapter 11)."""

from collections.abc import Iterator
from itertools import islice

from lievc.conformance.arithmetic import Array
from lievc.conformance.container import Group
from lievc.conformance.header import Header
from lievc.conformance.open_loop.band_pictures import BandPictures
from lievc.conformance.open_loop.bands import BandReader, read_payload
from lievc.conformance.open_loop.links import Layout, Step, Switches, read_steps
from lievc.conformance.open_loop.spatial import band_picture
from lievc.conformance.open_loop.synthesis import PlaneSynthesis
from lievc.conformance.predictors.block import Predictor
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
Layers = list[tuple[int, list[Step]]]
"""The number and the steps of each layer that a group holds, from the coarsest."""


class OpenLoop:
    """Decodes one group after another."""

    def __init__(self, header: Header, predictors: list[Predictor], tally: Tally) -> None:
        self.header = header
        self.tally = tally
        self.band_pictures = BandPictures(header, predictors, tally)

    def decode_group(self, group: Group) -> list[list[Array]]:
        """10.1: the planes of each shown picture."""
        header, layout = self.header, Layout.of(self.header, group.frames)
        group.require_units(1 + layout.layers - layout.skipped)
        priors = iter(SUBBAND_PRIORS)
        probabilities = {element: list(islice(priors, n)) for element, n in ELEMENTS.items()}
        contexts = start_contexts(probabilities | {"detach": [128] * 3})
        units = (UnitReader(payload, contexts, self.tally) for payload in group.units)

        read = next(units)
        qp = read.bits(6)
        switches = Switches(*(read.bits(1) for _ in Switches._fields))
        layers = read_steps(read, header, switches, layout)
        planes = [
            PlaneSynthesis(header, switches, layout, layers, plane) for plane in range(len(header.shifts))
        ]
        kept = [(layer, layers[layer]) for layer in reversed(range(layout.skipped, layout.layers))]
        if "open_loop_pictures" in header.tools:
            self._add_band_pictures(group.key, read, units, kept, planes)
        else:
            self._add_wavelet_bands(switches, qp, read, units, kept, planes)
        return [
            [plane.output(f) for plane in planes] for f in range(0, group.frames, 1 << header.dropped_layers)
        ]

    def _add_wavelet_bands(
        self,
        switches: Switches,
        qp: int,
        read: UnitReader,
        units: Iterator[UnitReader],
        kept: Layers,
        planes: list[PlaneSynthesis],
    ) -> None:
        """10.4 and 11.1. `read` stands at the low band."""
        lossless, mcot = "lossless" in self.header.tools, self.header.temporal == "mcot"
        readers = [BandReader(self.header, switches, plane, qp) for plane in range(len(planes))]

        def add_bands(read: UnitReader, f: int) -> None:
            for plane, reader in zip(planes, readers, strict=True):
                band, scales = reader.read_band(read, f), plane.scales[0] if mcot and f == 0 else None
                plane.pictures[f] = band_picture(band, scales, lossless, switches.adaptive_low_band)

        add_bands(read, 0)
        for (layer, steps), read in zip(kept, units, strict=True):
            for step in steps:
                add_bands(read, step.picture)
            for plane in planes:
                plane.undo(layer)

    def _add_band_pictures(
        self,
        key: bool,
        read: UnitReader,
        units: Iterator[UnitReader],
        kept: Layers,
        planes: list[PlaneSynthesis],
    ) -> None:
        """10.8 and 11.9. `read` stands at the low band."""
        self.band_pictures.add_low_band(planes, key, read_payload(read, 7))
        for (layer, steps), read in zip(kept, units, strict=True):
            for step in steps:
                payload = read_payload(read, 4) if read.flag("band coded", 1) else None
                self.band_pictures.add_high_band(planes, layer, step, payload)
            for plane in planes:
                plane.undo(layer)
