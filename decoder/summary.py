"""What a stream's headers say, without decoding any picture."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from lievc.bitstream.container import ContainerReader
from lievc.bitstream.sequence import STREAM_TOOLS
from lievc.formats import VideoFormat


@dataclass(frozen=True)
class FrameSummary:
    index: int
    """In display order, before any layer was dropped."""
    kind: str
    layer: int
    qp: int
    size: int
    """Bytes of payload, without the container's share."""


@dataclass(frozen=True)
class PluginSummary:
    kind: str
    name: str
    version: int
    weight_bytes: int


@dataclass(frozen=True)
class StreamSummary:
    version: int
    format: VideoFormat
    tools: tuple[str, ...]
    predictors: tuple[str, ...]
    lossless: bool
    temporal: str
    size: int
    frames: list[FrameSummary]
    """In coding order."""
    plugins: tuple[PluginSummary, ...] = ()
    """Besides predictors."""


def summarize(source: BinaryIO) -> StreamSummary:
    """Checks every packet. Needs no plug-in."""
    container = ContainerReader(source)
    header = container.header
    frames = (_closed_loop_frames if header.temporal == "closed-loop" else _open_loop_frames)(container)
    return StreamSummary(
        container.version,
        header.format,
        tuple(name for name in STREAM_TOOLS if name in header.tools),
        tuple(predictor.name for predictor in header.predictors),
        header.lossless,
        header.temporal,
        container.position,
        frames,
        tuple(
            PluginSummary(each.kind, each.name, each.version, len(each.weights)) for each in header.plugins
        ),
    )


def _closed_loop_frames(container: ContainerReader) -> list[FrameSummary]:
    from lievc.bitstream.closed_loop.frame_syntax import NO_PARENT, code_frame_qp
    from lievc.bitstream.coder import new_contexts, new_reader
    from lievc.codec.structure import Planner
    from lievc.decoder.closed_loop import plan_units

    planner, no_contexts = Planner(container.header), new_contexts(np.zeros(0))
    frames: dict[int, FrameSummary] = {}
    for group in container:
        for plan, unit in plan_units(planner, group):
            parent_qp = NO_PARENT if plan.parent is None else frames[plan.parent].qp
            qp = code_frame_qp(new_reader(unit, no_contexts), 0, parent_qp)
            frames[plan.index] = FrameSummary(plan.index, plan.kind, plan.layer, qp, len(unit))
    return list(frames.values())


def _open_loop_frames(container: ContainerReader) -> list[FrameSummary]:
    """Each frame's temporal band. The low band's size includes the motion of its group."""
    from lievc.codec.temporal.hierarchy import band_shares, unit_frames
    from lievc.decoder.open_loop import check_units, read_qp

    frames = []
    for group in container:
        check_units(container.header, group)
        qp = read_qp(group)
        bands = unit_frames(
            group.frame_count, container.header.dropped_layers, container.header.band_pictures
        )
        for band in band_shares(bands, group.units):
            frames.append(FrameSummary(group.first + band.frame, band.kind, band.unit, qp, band.size))
    return frames
