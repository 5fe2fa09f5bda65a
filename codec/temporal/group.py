"""An open-loop group as the stream holds it: the order of its parts, and the frames that they make."""

from collections.abc import Callable, Iterator

from lievc.bitstream.coder import Coder
from lievc.bitstream.open_loop.group import (
    Band,
    BandSyntax,
    BlockBand,
    GroupOptions,
    code_options,
    code_picture,
)
from lievc.bitstream.open_loop.motion import code_motion
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.temporal.bands import Plane, SpatialTransform, shown_planes
from lievc.codec.temporal.hierarchy import unit_frames
from lievc.codec.temporal.modes import TRANSFORMS
from lievc.codec.temporal.motion import GroupMotion
from lievc.codec.temporal.transform import TemporalTransform
from lievc.formats import Frame, VideoFormat

Check = Callable[[], None]
"""Long work calls this now and then, and it raises if the work is no longer wanted."""

MOST_GROUP_PIXELS = 1 << 24
"""In all the frames of the groups that are worked on at once: 8 frames at 1080p, and 16 at 720p."""


def groups_at_once(format: VideoFormat, frame_count: int, threads: int) -> int:
    """Each holds all its bands in memory."""
    return min(max(MOST_GROUP_PIXELS // (format.width * format.height * frame_count), 1), threads)


def carry_on() -> None:
    pass


class SubbandGroup:
    """An encoder fills in `motion` and `bands`, and then codes the units. A reader only codes the units."""

    def __init__(self, header: SequenceHeader, frame_count: int, options: GroupOptions | None = None) -> None:
        self.header, self.frame_count = header, frame_count
        self.motion = GroupMotion(header.format, frame_count, options or GroupOptions(), header.band_pictures)
        self.units = unit_frames(frame_count, header.dropped_layers, header.band_pictures)
        self.planes = range(len(header.format.plane_shapes))
        self.bands: dict[tuple[int, int], Band | BlockBand] = {}
        """By frame and plane."""
        self.payloads: dict[int, bytes] = {}
        """In their place, if bands are coded as pictures: by frame, without the bands that are all zero."""

    def band_syntax(self, plane: int) -> BandSyntax:
        shape = self.header.format.plane_shapes[plane]
        return BandSyntax(shape, plane > 0, self.header.lossless, self.motion.options)

    def code(self, coders: list[Coder]) -> Iterator[int]:
        """Format 10.1.

        Code each unit with its own coder. Yields the number of each frame once its bands are coded.
        """
        options = code_options(coders[0], self.motion.options)
        if options != self.motion.options:
            self.motion = GroupMotion(
                self.header.format, self.frame_count, options, self.header.band_pictures
            )
        for step in self.motion.coding_order:
            code_motion(coders[0], self.motion.tree(step))
        syntaxes = [] if self.header.band_pictures else [self.band_syntax(plane) for plane in self.planes]
        for coder, frames in zip(coders, self.units, strict=True):
            for frame in frames:
                if self.header.band_pictures:
                    payload = code_picture(coder, frame != self.motion.low_band, self.payloads.get(frame))
                    self.payloads.update({} if payload is None else {frame: payload})
                for plane, syntax in enumerate(syntaxes):
                    self.bands[frame, plane] = syntax.code(coder, self.bands.get((frame, plane)))
                yield frame

    def transforms(self) -> Iterator[tuple[int, TemporalTransform]]:
        """Each plane with its transform. The chroma planes share one."""
        kind = TRANSFORMS[self.header.temporal]
        for plane in self.planes:
            if plane < 2:
                transform = kind(self.motion.plane(plane), self.header.dropped_layers)
            yield plane, transform

    def spatial(self, transform: TemporalTransform, frame: int) -> SpatialTransform:
        scales = None if frame else transform.low_band_scales()
        return SpatialTransform(transform.motion.shape, scales, self.motion.options, self.header.lossless)

    def reconstruct_plane(self, plane: int, transform: TemporalTransform, check: Check) -> list[Plane]:
        """Format 11. That plane of each frame that the group shows."""
        pictures = transform.pictures()
        for frames in self.units:
            for frame in frames:
                check()
                pictures[frame] = self.spatial(transform, frame).reconstruct(self.bands[frame, plane])
        transform.synthesise(pictures)
        return shown_planes(transform, pictures, self.header.format, self.header.lossless)

    def reconstruct(self, check: Check = carry_on) -> list[Frame]:
        planes = [self.reconstruct_plane(plane, transform, check) for plane, transform in self.transforms()]
        return list(zip(*planes, strict=True))
