"""Decodes the groups of an open-loop stream. Each stands alone, so threads take one each."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import Group, InvalidUnit
from lievc.bitstream.open_loop.contexts import starting_contexts
from lievc.bitstream.open_loop.group import BlockBand, GroupOptions, code_options
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.scheduler import Scheduler
from lievc.codec.temporal.block_bands import inner_header
from lievc.codec.temporal.group import Check, SubbandGroup, carry_on
from lievc.codec.temporal.hierarchy import unit_frames
from lievc.errors import StreamError
from lievc.formats import Frame


def check_units(header: SequenceHeader, packet: Group) -> None:
    expected = len(unit_frames(packet.frame_count, header.dropped_layers))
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
    from lievc.decoder import closed_loop

    key_frame = replace(packet, key=True, frame_count=1, units=(band.payload,))
    ((_, (frame,)),) = closed_loop.decode_groups(header, [key_frame], threads=1)
    return replace(band, picture=frame[0])


def decode_groups(
    header: SequenceHeader, groups: Iterable[Group], threads: int
) -> Iterator[tuple[Group, list[Frame]]]:
    scheduler = Scheduler(threads)
    running: deque[Future[tuple[Group, list[Frame]]]] = deque()
    damage = None

    def decode(packet: Group) -> tuple[Group, list[Frame]]:
        return packet, read_group(header, packet, scheduler.check).reconstruct(scheduler.check)

    def until_damage() -> Iterator[Group]:
        nonlocal damage
        try:
            yield from groups
        except StreamError as error:
            damage = error

    try:
        for packet in until_damage():
            running.append(scheduler.submit(partial(decode, packet)))
            if len(running) == scheduler.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        scheduler.close()
    if damage:
        raise damage
