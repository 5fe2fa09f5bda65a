"""Codes a group's bands as pictures, each as finely as its errors weigh in the frames."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame
from lievc.codec.picture import Picture
from lievc.codec.stages.interface import Stages
from lievc.codec.temporal.bands import Plane, to_samples
from lievc.codec.temporal.group import Check, SubbandGroup
from lievc.codec.temporal.picture_synthesis import BandFrame, PictureSynthesis
from lievc.encoder.closed_loop import ClosedLoopEncoder
from lievc.encoder.frame import FrameTarget, encode_frame
from lievc.encoder.rate.allocation import superblock_means, target_at
from lievc.encoder.rate.steps import QP_PER_DOUBLING
from lievc.encoder.search.effort import effort_for
from lievc.encoder.temporal.group import group_options
from lievc.encoder.temporal.motion import estimate_motion
from lievc.encoder.temporal.weights import UNIT_WEIGHT_OFFSET, band_weights
from lievc.formats import Frame
from lievc.settings import Settings

SIZE_BITS = 8
"""About what it costs to say how long a picture is."""


def with_frame_tools(header: SequenceHeader, settings: Settings) -> SequenceHeader:
    """`header`, listing what the frame coder uses."""
    # This structure has all the tools of inter frames, and none for the order of frames.
    inner = replace(settings, temporal="closed-loop", structure="hierarchical-p", bitrate=0, threads=1)
    with closing(ClosedLoopEncoder(header.format, inner)) as encoder:
        tools = encoder.header.tools | {"open_loop_pictures"}
        return replace(encoder.header, temporal=header.temporal, structure=header.structure, tools=tools)


def _squared_error(source: Plane, decoded: Plane) -> float:
    height, width = source.shape
    return float(np.square(source - decoded[:height, :width], dtype=np.float32).sum(dtype=float))


class PictureEncoder:
    """Transforms the frames at once. Then `encode_low_band` and `encode_high_bands` fill in `group`."""

    def __init__(
        self,
        header: SequenceHeader,
        frames: list[Frame],
        stages: Stages,
        settings: Settings,
        qp: float,
        check: Check,
    ) -> None:
        self._stages, self._settings, self._qp, self._check = stages, settings, qp, check
        self.group = group = SubbandGroup(header, len(frames), group_options(settings))
        estimate_motion(group.motion, frames, settings, check)
        self._synthesis = synthesis = PictureSynthesis(group, stages)
        self._effort = effort_for(settings)
        for plane, (transform, pictures) in enumerate(
            zip(synthesis.transforms, synthesis.pictures, strict=True)
        ):
            check()
            for picture, frame in zip(pictures, frames, strict=True):
                picture[:] = to_samples(frame[plane], group.header.format, lossless=False)
            transform.analyse(pictures)
        self._weights = band_weights(group.motion, synthesis.transforms[0], frames, qp, check)

    def encode_low_band(self, before: CodedFrame | None = None) -> CodedFrame:
        """`before` is what this returned for the group before, unless this is a key group."""
        band = self._synthesis.open_low_band(before)
        low = self.group.motion.low_band
        self.group.payloads[low] = self._encode(band, band.source(), self._target(low))
        return self._synthesis.accept(band)

    def encode_high_bands(self) -> list[Frame]:
        """Returns the reconstruction."""
        for step in self._synthesis.steps():
            band = self._synthesis.open_high_band(step)
            source, target = band.source(), self._target(step.frame)
            payload = self._encode(band, source, target)
            saving = sum(
                weight * (_squared_error(wanted, plane.prediction) - _squared_error(wanted, decoded))
                for weight, wanted, plane, decoded in zip(
                    target.plane_weights, source, band.planes, band.frame.picture.arrays, strict=False
                )
            )
            if saving / target.bit_prices.mean() > 8 * len(payload) + SIZE_BITS:
                self.group.payloads[step.frame] = payload
                self._synthesis.accept(band)
            else:
                self._synthesis.pass_over(step)
        return self._synthesis.frames()

    def _target(self, frame: int) -> FrameTarget:
        finer = QP_PER_DOUBLING * np.log2(superblock_means(self._weights[frame]))
        return target_at(self._synthesis.format, self._settings, self._qp + UNIT_WEIGHT_OFFSET - finer)

    def _encode(self, band: BandFrame, source: Frame, target: FrameTarget) -> bytes:
        picture = Picture.from_frame(self._synthesis.format, source)
        return encode_frame(band.frame, picture, target, self._stages.predictors, self._effort, self._check)
