"""Bands that are frames of the closed loop (10.8 and 11.9)."""

import numpy as np

from lievc.conformance.arithmetic import Array, clip, i32, rounded, window
from lievc.conformance.closed_loop import decode_unit
from lievc.conformance.frame import Frame
from lievc.conformance.header import Header
from lievc.conformance.open_loop.footprints import footprint
from lievc.conformance.open_loop.links import Step
from lievc.conformance.open_loop.spatial import divide, multiply
from lievc.conformance.open_loop.synthesis import PlaneSynthesis
from lievc.conformance.predictors.block import Predictor
from lievc.conformance.range_coding import Tally
from lievc.conformance.structures import Plan


class BandPictures:
    """Decodes the bands of one group after another, and keeps the frames that later ones need."""

    def __init__(self, header: Header, predictors: list[Predictor], tally: Tally) -> None:
        self.header, self.predictors, self.tally = header, predictors, tally
        self.depth = header.working_depth
        self.grey = 1 << (self.depth - 1)
        self.low: Frame | None = None
        self.low_qp = 0
        self.high: Frame | None = None

    def add_low_band(self, planes: list[PlaneSynthesis], key: bool, payload: bytes) -> None:
        before = None if key else self.low
        if before:
            parent = None if before.plan.key else before
            self.low = self._decode(payload, before.plan.number + 1, 0, [before], parent)
        else:
            self.low = self._decode(payload, 0, 0, [], None)
        self.low_qp, self.high = self.low.frame_qp, None
        for plane, samples in zip(planes, self.low.planes, strict=True):
            self._add(plane, plane.layout.low_band, samples, self.grey)

    def add_high_band(
        self, planes: list[PlaneSynthesis], layer: int, step: Step, payload: bytes | None
    ) -> None:
        moved = [self._moved(plane, layer, step) for plane in planes]
        decoded = predictions = [(first + second + 1) >> 1 for first, second in moved]
        if payload is not None:
            f, sides = step.picture, range(len(step.references))
            references = [self._as_frame(2 * f + 1 + 2 * s, [pair[s] for pair in moved]) for s in sides]
            self.high = self._decode(payload, 2 * f + 2, max(5 - layer, 1), references, self.high)
            decoded = self.high.planes
        for plane, samples, prediction in zip(planes, decoded, predictions, strict=True):
            base = np.full_like(prediction, self.grey)
            for sample in plane.samples[step.picture]:
                base[sample.at] = prediction[sample.at]
            self._add(plane, step.picture, samples, base)

    def _decode(
        self, payload: bytes, index: int, layer: int, references: list[Frame], parent: Frame | None
    ) -> Frame:
        """10.8. The first of the references makes list 0, and the second list 1."""
        lists = [references[:1], references[1:]]
        plan = Plan(index, layer, lists=tuple(tuple(other.plan.number for other in side) for side in lists))
        frame = Frame(self.header, self.predictors, plan, self.tally)
        frame.references = lists
        decode_unit(frame, payload, parent if "inherit_contexts" in self.header.tools else None)
        return frame

    def _as_frame(self, index: int, moved: list[Array]) -> Frame:
        """10.8."""
        frame = Frame(self.header, self.predictors, Plan(index), self.tally)
        frame.frame_qp = self.low_qp
        for plane, samples in zip(frame.planes, moved, strict=True):
            plane[:] = window(samples, 0, 0, plane.shape[1], plane.shape[0])
        return frame

    def _moved(self, plane: PlaneSynthesis, layer: int, step: Step) -> Array:
        """11.9, indexed [side, row, column]."""
        references = [i32(divide(plane.pictures[f], plane.scales_after[layer][f])) for f in step.references]
        sx, sy = self.header.shifts[plane.plane]
        gathered = np.stack([references[0]] * 2)  # which stays where no side is used
        for y, x in np.ndindex(references[0].shape):
            if sides := step.links[(x << sx) // 8, (y << sy) // 8].sides:
                gathered[:, y, x] = [
                    footprint(self.header, plane.switches, step, plane.plane, t, x, y).gather(references[t])
                    for t in sides
                ]
        return clip(rounded(gathered, 14 - self.depth) + self.grey, self.depth)

    def _add(self, plane: PlaneSynthesis, f: int, samples: Array, base: Array | int) -> None:
        """11.9. No scale of a picture changes after the last layer in which it is a low band."""
        h, w = self.header.output_shapes[plane.plane]
        band = np.left_shift(samples[:h, :w] - base, 14 - self.depth)
        plane.pictures[f] = i32(multiply(band, plane.scales[f]))
