"""Rebuilds a group from bands that are coded as pictures, the same way on both sides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.stages.interface import Stages
from lievc.codec.structure import TOP_LAYER, TOP_RANK, FramePlan
from lievc.codec.temporal.band_pictures import BandPlane, at_picture_scale
from lievc.codec.temporal.bands import Plane, shown_planes
from lievc.codec.temporal.group import SubbandGroup
from lievc.codec.temporal.hierarchy import Step
from lievc.formats import Frame


def frame_header(header: SequenceHeader) -> SequenceHeader:
    """Format 10.8. The header that the frame coder works under."""
    return replace(header, temporal="closed-loop", structure="random-access", dropped_layers=0)


@dataclass(frozen=True)
class BandFrame:
    """A band, and the frame that will stand for it once it is coded."""

    planes: list[BandPlane]
    frame: FrameInProgress

    def source(self) -> Frame:
        """What an encoder should code."""
        return tuple(plane.picture() for plane in self.planes)


class PictureSynthesis:
    """Open each band in coding order, code its frame, and `accept` it; or else `pass_over` it.

    An encoder first puts its own bands in `pictures`, where the decoded ones then replace them.
    """

    def __init__(self, group: SubbandGroup, stages: Stages) -> None:
        self.group, self._header, self._stages = group, frame_header(group.header), stages
        self.format = self._header.working_format
        self.transforms = [transform for _, transform in group.transforms()]
        self.pictures = [transform.pictures() for transform in self.transforms]
        self._low_band: CodedFrame | None = None
        self._parent: CodedFrame | None = None
        self._references: dict[int, list[Plane]] = {}

    def open_low_band(self, before: CodedFrame | None) -> BandFrame:
        """Format 10.8. `before` is the low band of the group before, or None in a key group."""
        if before is None:
            plan, earlier = FramePlan(0, 0, TOP_RANK, True), {}
        else:
            index = before.plan.index
            parent = index if self._inherits and not before.plan.key else None
            plan, earlier = FramePlan(index + 1, 0, TOP_RANK, True, ((index,), ()), parent), {index: before}
        planes = self._planes(self.group.motion.low_band)
        return BandFrame(planes, FrameInProgress(self._header, self._stages, plan, earlier))

    def steps(self) -> Iterator[Step]:
        """Those of the high bands, in coding order. Each layer is undone once its last step is through."""
        for layer in reversed(self.group.motion.layers[self.transforms[0].skipped_layers :]):
            yield from layer
            self._references = {}
            for transform, pictures in zip(self.transforms, self.pictures, strict=True):
                transform.merge(pictures, layer)
            for transform in set(self.transforms):
                transform.forget(layer[0].layer)

    def open_high_band(self, step: Step) -> BandFrame:
        """Format 10.8. The moved references count as key frames on either side, one frame away."""
        assert self._low_band
        planes = self._predicted_planes(step)
        index = 2 * step.frame + 2
        lists = (index - 1,), (index + 1,) if step.two_sided else ()
        earlier = {
            reference: replace(
                self._low_band,
                plan=FramePlan(reference, 0, TOP_RANK, True),
                picture=Picture.from_frame(self.format, tuple(plane.moved[side] for plane in planes)),
            )
            for side, indices in enumerate(lists)
            for reference in indices
        }
        parent = self._parent.plan.index if self._parent else None
        if self._parent:
            earlier[self._parent.plan.index] = self._parent
        plan = FramePlan(index, max(TOP_LAYER - step.layer, 1), 0, True, lists, parent)
        return BandFrame(planes, FrameInProgress(self._header, self._stages, plan, earlier))

    def accept(self, band: BandFrame) -> CodedFrame:
        for plane, decoded in zip(band.planes, band.frame.picture.arrays, strict=True):
            plane.replace_band(decoded)
        coded = band.frame.finish()
        if self._low_band is None:
            self._low_band = coded
        elif self._inherits:
            self._parent = coded
        return coded

    def pass_over(self, step: Step) -> None:
        """Format 11.9. A high band without a payload has its prediction for a picture."""
        if self.group.motion.is_all_connected(step):
            for pictures in self.pictures:
                pictures[step.frame] = 0
        else:
            for plane in self._predicted_planes(step):
                plane.replace_band(plane.prediction)

    def frames(self) -> list[Frame]:
        """Once `steps` has ended."""
        planes = [
            shown_planes(transform, pictures, self.group.header.format, lossless=False)
            for transform, pictures in zip(self.transforms, self.pictures, strict=True)
        ]
        return list(zip(*planes, strict=True))

    @property
    def _inherits(self) -> bool:
        return "inherit_contexts" in self._header.tools

    def _planes(self, frame: int) -> list[BandPlane]:
        return [
            BandPlane(pictures[frame], transform.band_scales(frame), self.format.bit_depth)
            for transform, pictures in zip(self.transforms, self.pictures, strict=True)
        ]

    def _predicted_planes(self, step: Step) -> list[BandPlane]:
        planes = self._planes(step.frame)
        self._references = {frame: self._reference(step.layer, frame) for frame in step.references}
        for number, plane in enumerate(planes):
            if number < 2:
                links = self.group.motion.pixel_links(step, number)
            plane.predict(links, [self._references[frame][number] for frame in step.references])
        return planes

    def _reference(self, layer: int, frame: int) -> list[Plane]:
        return self._references.get(frame) or [
            at_picture_scale(pictures[frame], transform.scales_after(layer, frame))
            for transform, pictures in zip(self.transforms, self.pictures, strict=True)
        ]
