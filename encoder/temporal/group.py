"""Encodes one open-loop group: motion, the temporal transform, its bands, and their units."""

from collections.abc import Callable
from math import log2

from lievc.bitstream.open_loop.contexts import starting_contexts
from lievc.bitstream.open_loop.group import MOST_HEADER_BITS, QP_TO_STEP, Band, BlockBand, GroupOptions
from lievc.bitstream.open_loop.motion import most_motion_bits
from lievc.bitstream.range_writer import RangeWriter
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.temporal.bands import Plane, to_samples
from lievc.codec.temporal.group import Check, SubbandGroup, carry_on
from lievc.codec.temporal.haar import HaarWithoutUpdate
from lievc.codec.temporal.transform import Pictures, TemporalTransform
from lievc.encoder.temporal.band import BandEncoder
from lievc.encoder.temporal.motion import estimate_motion
from lievc.formats import Frame
from lievc.settings import Settings

CHROMA_STEP = -4
"""Chroma gets a finer step, since PSNR weighted 6:1:1 values its smaller errors more."""
CLOSED_LOOP_CASCADE = 0.8
"""A closed loop mends some of the errors that it inherits, so it takes its error gains to this power."""


def group_options(settings: Settings) -> GroupOptions:
    return GroupOptions(
        qp=0 if settings.lossless else settings.qp,
        quadtree=bool(settings.tool("open_loop_quadtree")),
        subpixel=bool(settings.tool("open_loop_subpixel")),
        bidirectional=bool(settings.tool("open_loop_bidirectional")),
        smooth_motion=bool(settings.tool("open_loop_smoothing")),
        adaptive_low_band=bool(settings.tool("open_loop_adaptive")),
        block_bands=bool(settings.tool("open_loop_blocks"))
        and not (settings.lossless or settings.band_pictures),
    )


def encode_plane(
    group: SubbandGroup,
    frames: list[Frame],
    plane: int,
    transform: TemporalTransform,
    settings: Settings,
    check: Check,
) -> list[Plane]:
    """Fill in one plane's bands. Returns that plane of each reconstructed frame."""
    header = group.header
    pictures = transform.pictures(
        [to_samples(frame[plane], header.format, header.lossless) for frame in frames]
    )
    encoder = BandEncoder(group.band_syntax(plane), settings)
    closed_loop = header.temporal == "haar-closed-loop"
    # One λ for the pictures: a band whose errors grow in synthesis gets a finer step.
    gains = transform.error_gains() ** (CLOSED_LOOP_CASCADE if closed_loop else 1)
    step = settings.qp + QP_TO_STEP + (CHROMA_STEP if plane else 0)

    def encode_band(frame: int) -> Band | BlockBand:
        check()
        spatial = group.spatial(transform, frame)
        group.bands[frame, plane] = encoder.encode(pictures[frame], spatial, step - 3 * log2(gains[frame]))
        return group.bands[frame, plane]

    if closed_loop:
        _close_the_loop(group, transform, pictures, encode_band)
    else:
        transform.analyse(pictures)
        for unit in group.units:
            for frame in unit:
                encode_band(frame)
    return group.reconstruct_plane(plane, transform, check)


def _close_the_loop(
    group: SubbandGroup,
    transform: TemporalTransform,
    pictures: Pictures,
    encode_band: Callable[[int], Band | BlockBand],
) -> None:
    """Predict each picture from decoded ones."""
    assert isinstance(transform, HaarWithoutUpdate)
    pictures[0] = group.spatial(transform, 0).reconstruct(encode_band(0))
    for step in group.motion.coding_order:
        transform.add_prediction(pictures, step, -1)
        pictures[step.frame] = group.spatial(transform, step.frame).reconstruct(encode_band(step.frame))
        transform.add_prediction(pictures, step, 1)


def most_bits(group: SubbandGroup) -> int:
    """A bound on the binary decisions of the motion and any one frame."""
    motion_bits = sum(most_motion_bits(group.motion.tree(step)) for step in group.motion.coding_order)
    if group.payloads:
        return motion_bits + MOST_HEADER_BITS + 8 * max(map(len, group.payloads.values()))
    frame_bits = max(
        sum(group.bands[frame, plane].most_bits for plane in group.planes)
        for frame in range(group.frame_count)
    )
    return motion_bits + frame_bits


def write_units(group: SubbandGroup) -> tuple[bytes, ...]:
    contexts, log_size = starting_contexts(), most_bits(group)
    writers = [RangeWriter(contexts, log_size) for _ in group.units]
    for _ in group.code([writer.coder for writer in writers]):
        for writer in writers:
            writer.drain()
    return tuple(writer.finish() for writer in writers)


def encode_group(
    header: SequenceHeader, frames: list[Frame], settings: Settings, check: Check = carry_on
) -> tuple[SubbandGroup, list[Frame]]:
    """The group, ready to write, and its reconstruction."""
    group = SubbandGroup(header, len(frames), group_options(settings))
    estimate_motion(group.motion, frames, settings, check)
    planes = [
        encode_plane(group, frames, plane, transform, settings, check)
        for plane, transform in group.transforms()
    ]
    return group, list(zip(*planes, strict=True))
