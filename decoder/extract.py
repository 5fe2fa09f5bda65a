"""Lowers a stream's frame rate by leaving out its finest temporal layers. No unit that stays is changed."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

from lievc.bitstream.container import (
    ContainerReader,
    Group,
    check_frame,
    check_pixels,
    write_end,
    write_group,
    write_header,
)
from lievc.bitstream.sequence import MAX_DROPPED_LAYERS, SequenceHeader
from lievc.decoder.stream import decode_groups, verify
from lievc.errors import InputError, excerpt
from lievc.formats import to_fraction

log = logging.getLogger("lievc")

MOST_EXCESS = 1.25
"""Spacing starts afresh at each key frame. Beyond this excess of frames, the new rate is false."""


def layers_to_drop(frame_rate: str | float | Fraction) -> int:
    """`frame_rate` is a fraction of the stream's."""
    shares = [Fraction(1, 1 << layers) for layers in range(MAX_DROPPED_LAYERS + 1)]
    try:
        return shares.index(to_fraction(frame_rate))
    except (ValueError, TypeError, ArithmeticError):
        choices = ", ".join(map(str, shares))
        raise InputError(
            f"the frame rate is a share of the stream's, one of {choices}; not {excerpt(frame_rate)}"
        ) from None


def drop_layers(source: BinaryIO, layers: int, threads: int = 0) -> Iterator[bytes]:
    """The pieces of the smaller stream.

    A group's check covers the pixels that it shows. So the stream is decoded to verify the old checks,
    and what is left of it is decoded to make the new ones.
    """
    container = ContainerReader(source)
    old = container.header
    new = _thinner_header(old, layers)
    thin = _thin_closed_loop if old.temporal == "closed-loop" else _thin_open_loop
    yield write_header(new)
    spacing, frame_count, shown, off_grid = 1 << new.dropped_layers, 0, 0, []
    for group, frames in decode_groups(new, thin(_verified(old, container, threads), old, new), threads):
        yield write_group(replace(group, pixel_check=check_pixels(map(check_frame, frames))))
        origin = frame_count + (group.frame_count - 1) * group.open
        if (group.key or group.open) and origin % spacing:
            off_grid.append(origin)
        frame_count += group.frame_count
        shown += len(frames)
    if shown > MOST_EXCESS * math.ceil(frame_count / spacing):
        raise InputError(
            f"cannot keep one frame in {spacing}: key frames stay, which leaves {shown} of {frame_count}"
        )
    if off_grid:
        log.warning("the frames are unevenly spaced, since the key frame at %d stays too", off_grid[0])
    yield write_end(frame_count, new.checked_end)


def _thinner_header(header: SequenceHeader, layers: int) -> SequenceHeader:
    if layers and header.temporal == "closed-loop" and header.structure == "low-delay":
        raise InputError("a low-delay stream has no temporal layers to drop: each frame needs the one before")
    if header.dropped_layers + layers > MAX_DROPPED_LAYERS:
        raise InputError(
            f"the stream is already at 1/{1 << header.dropped_layers} of its frame rate, "
            f"and cannot go below 1/{1 << MAX_DROPPED_LAYERS}"
        )
    rate = header.format.frame_rate
    format = replace(header.format, frame_rate=rate and rate / (1 << layers))
    return replace(header, format=format, dropped_layers=header.dropped_layers + layers)


def _verified(header: SequenceHeader, groups: Iterable[Group], threads: int) -> Iterator[Group]:
    shown = 0
    for group, frames in decode_groups(header, groups, threads):
        verify(header, group, frames, shown)
        shown += len(frames)
        yield group


def _thin_closed_loop(groups: Iterable[Group], old: SequenceHeader, new: SequenceHeader) -> Iterator[Group]:
    from lievc.codec.structure import Planner
    from lievc.decoder.closed_loop import plan_units

    old_planner, new_planner = Planner(old), Planner(new)
    for group in groups:
        units = {plan.index: unit for plan, unit in plan_units(old_planner, group)}
        kept = new_planner.plan_group(group.key, group.frame_count, group.open)
        yield replace(group, units=tuple(units[plan.index] for plan in kept))


def _thin_open_loop(groups: Iterable[Group], old: SequenceHeader, new: SequenceHeader) -> Iterator[Group]:
    from lievc.codec.temporal.hierarchy import unit_frames

    for group in groups:
        kept = unit_frames(group.frame_count, new.dropped_layers, new.band_pictures)
        yield replace(group, units=group.units[: len(kept)])
