"""Short packets, open groups and the checked end mark, valid and invalid."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

from lievc.bitstream.container import FULL_PACKET, OPEN_MARK, Group, write_end, write_group
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Score, improvise
from lievc.lab.vectors.recipes.invalid import broken, flipped
from lievc.lab.vectors.recipes.layouts import DOT, LIVELY, ODDS, layout, played
from lievc.lab.vectors.spelling import Parts, packet, varint


def recipes() -> Iterator[Recipe]:
    parts = layout(DOT, [1, -1, -1, 3, *[-1] * 125], structure="low-delay", tools=["short_packets"])
    make = played(parts, odds=ODDS | {"skip": 0.8})
    purpose = "Short packets, until a frame's number takes two bytes."
    yield Recipe("tool-short-packets", purpose, make, ["tool short_packets", "several key groups"])
    make = played(layout(DOT, [9], tools=["checked_end"]), odds=ODDS)
    yield Recipe("tool-checked-end", "The tool checked_end alone.", make, ["tool checked_end"])
    for name, purpose, error, spoil in (
        ("end-check", "The end mark's check is wrong", "end mark", lambda: flipped(_checked(), -1)),
        ("no-end-check", "The end mark lacks its check", "cut short", lambda: _checked()[:-1]),
        ("short-check", "A short packet's check is wrong", "fails its check", _wrong_short_check),
        ("short-pixels", "The high byte of a short pixel check is wrong", "match", _wrong_short_pixels),
        ("short-size", "A short packet has no room for its checks", "fails its check", _too_short),
        ("short-lost", "A short packet is lost", "fails its check", _lost_short_packet),
        ("short-first", "The first packet is short", "key frame", _short_at_first),
        ("long-packet", "A long packet among short ones lacks `key`", "no key frame", _long_without_key),
        ("open-key", "A group is both open and a key group", "129 frames", _open_key),
        ("open-unlisted", "An open group without the tool", "129 frames", _open_unlisted),
    ):
        yield broken(name, purpose, error, spoil)


def _sound(groups: list[int], *tools: str, opens: tuple[int, ...] = ()) -> Parts:
    structure = "low-delay" if "short_packets" in tools else "random-access"
    return improvise(layout(DOT, groups, opens=opens, structure=structure, tools=tools), Score(odds=LIVELY))


def _checked() -> bytes:
    return bytes(_sound([1], "checked_end"))


def _long(group: Group, first: int, marks: int = 0) -> bytes:
    head = varint(2 * group.frame_count + group.key + marks) + varint(first) + group.pixel_check.to_bytes(4)
    return packet(head + b"".join(varint(len(unit)) + unit for unit in group.units))


def _wrong_short_check() -> bytes:
    return flipped(bytes(_sound([1, -1], "short_packets")), -len(write_end(2)) - 1)


def _wrong_short_pixels() -> Parts:
    parts = _sound([1, -1], "short_packets")
    key, short = parts.groups
    return replace(parts, groups=(key, replace(short, pixel_check=short.pixel_check ^ 0x100)))


def _too_short() -> bytes:
    parts = _sound([1], "short_packets")
    check = zlib.crc32(varint(1) + b"\0") & 0xFF
    return parts.start + write_group(parts.groups[0]) + varint(2) + bytes([0, check]) + write_end(2)


def _lost_short_packet() -> bytes:
    parts = _sound([1, -1], "short_packets")
    key, short = parts.groups
    return parts.start + write_group(key) + write_group(replace(short, first=2)) + write_end(2)


def _short_at_first() -> Parts:
    parts = _sound([1], "short_packets")
    return replace(parts, groups=(replace(parts.groups[0], key=False),))


def _long_without_key() -> bytes:
    parts = _sound([1, -1], "short_packets")
    key, other = parts.groups
    return parts.start + write_group(key) + varint(FULL_PACKET) + _long(other, 1) + write_end(2)


def _open_key() -> bytes:
    parts = _sound([1], "open_groups")
    return parts.start + _long(parts.groups[0], 0, OPEN_MARK) + write_end(1)


def _open_unlisted() -> Parts:
    return replace(_sound([1, -1], "open_groups", opens=(1,)), header=layout(DOT, []).header)
