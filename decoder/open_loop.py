"""Decodes the groups of an open-loop stream. Threads take one each, and only the low bands wait in turn."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import Group, InvalidUnit
from lievc.bitstream.open_loop.contexts import starting_contexts
from lievc.bitstream.open_loop.group import BlockBand, GroupOptions, code_options
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame
from lievc.codec.scheduler import Scheduler, Task
from lievc.codec.stages import registry
from lievc.codec.temporal.block_bands import inner_header
from lievc.codec.temporal.group import Check, SubbandGroup, carry_on, groups_at_once
from lievc.codec.temporal.hierarchy import unit_frames
from lievc.codec.temporal.picture_synthesis import BandFrame, PictureSynthesis
from lievc.decoder import closed_loop
from lievc.decoder.frame import FrameReader
from lievc.errors import StreamError
from lievc.formats import Frame

SHORT_GROUP = 8


def check_units(header: SequenceHeader, packet: Group) -> None:
    expected = len(unit_frames(packet.frame_count, header.dropped_layers, header.band_pictures))
    if len(packet.units) != expected:
        raise packet.damage(f"it holds {len(packet.units)} of its {expected} units")


def read_qp(packet: Group) -> int:
    return code_options(new_reader(packet.units[0], starting_contexts()), GroupOptions()).qp


def read_group(header: SequenceHeader, packet: Group, check: Check = carry_on) -> SubbandGroup:
    """The motion and the quantized bands."""
    check_units(header, packet)
    group, contexts = SubbandGroup(header, packet.frame_count), starting_contexts()
    readers = [new_reader(unit, contexts) for unit in packet.units]
    try:
        for _ in group.code(readers):
            check()
            if any(reader.invalid for reader in readers):
                raise InvalidUnit("it holds a value out of range")
    except InvalidUnit as error:
        raise packet.damage(str(error)) from None
    for (frame, plane), band in group.bands.items():
        if isinstance(band, BlockBand):
            check()
            group.bands[frame, plane] = _decode_blocks(inner_header(header, plane), packet, band)
    return group


def _decode_blocks(header: SequenceHeader, packet: Group, band: BlockBand) -> BlockBand:
    key_frame = replace(packet, key=True, frame_count=1, units=(band.payload,))
    ((_, (frame,)),) = closed_loop.decode_groups(header, [key_frame], threads=1)
    return replace(band, picture=frame[0])


def _read_frame(packet: Group, band: BandFrame, payload: bytes, check: Check) -> None:
    try:
        FrameReader(band.frame, new_reader(payload, band.frame.contexts)).read(check)
    except InvalidUnit:
        raise packet.damage("a band holds a value out of range") from None


def _read_low_band(
    packet: Group, check: Check, synthesis: PictureSynthesis, before: CodedFrame | None = None
) -> CodedFrame:
    band = synthesis.open_low_band(before)
    _read_frame(packet, band, synthesis.group.payloads[synthesis.group.motion.low_band], check)
    return synthesis.accept(band)


def _read_high_bands(packet: Group, check: Check, synthesis: PictureSynthesis) -> list[Frame]:
    for step in synthesis.steps():
        check()
        payload = synthesis.group.payloads.get(step.frame)
        if payload is None:
            synthesis.pass_over(step)
        else:
            band = synthesis.open_high_band(step)
            _read_frame(packet, band, payload, check)
            synthesis.accept(band)
    return synthesis.frames()


class _GroupStarter:
    """Give it a stream's groups in order."""

    def __init__(self, header: SequenceHeader, scheduler: Scheduler) -> None:
        self._header, self._scheduler = header, scheduler
        self._stages = registry.for_stream(header) if header.band_pictures else None
        self._low_band: list[Task[CodedFrame]] = []

    def start(self, packet: Group) -> Task[list[Frame]]:
        header, stages, submit, check = (
            self._header,
            self._stages,
            self._scheduler.submit,
            self._scheduler.check,
        )
        if stages is None:
            return submit(lambda: read_group(header, packet, check).reconstruct(check))
        planned = submit(lambda: PictureSynthesis(read_group(header, packet, check), stages))
        before = [] if packet.key else self._low_band
        self._low_band = [submit(partial(_read_low_band, packet, check), [planned, *before])]
        return submit(
            lambda synthesis, _: _read_high_bands(packet, check, synthesis), [planned, *self._low_band]
        )


def decode_groups(
    header: SequenceHeader, groups: Iterable[Group], threads: int
) -> Iterator[tuple[Group, list[Frame]]]:
    # Where groups must take turns, more threads would do little but keep a heap of freed planes each.
    scheduler = Scheduler(threads if groups_at_once(header.format, SHORT_GROUP, 2) > 1 else 1)
    running: deque[tuple[Group, Task[list[Frame]]]] = deque()
    damage = None

    def oldest() -> tuple[Group, list[Frame]]:
        packet, frames = running.popleft()
        return packet, frames.result()

    def until_damage() -> Iterator[Group]:
        nonlocal damage
        try:
            yield from groups
        except StreamError as error:
            damage = error

    try:
        starter = _GroupStarter(header, scheduler)
        for packet in until_damage():
            running.append((packet, starter.start(packet)))
            while len(running) >= groups_at_once(header.format, packet.frame_count, scheduler.threads):
                yield oldest()
        while running:
            yield oldest()
    finally:
        scheduler.close()
    if damage:
        raise damage
