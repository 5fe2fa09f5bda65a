"""Streams that no encoder would write.

The reference decoder runs with a reader that makes each value up, and notes the bits that would have said so.
That reaches any syntax and any value, valid or not, and the pixels are known at once.
"""

import random
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any
from unittest import mock

import numpy as np

from lievc import conformance
from lievc.bitstream import container
from lievc.bitstream.coder import EVEN, MAX_GOLOMB_PREFIX
from lievc.bitstream.range_encoders import new_encoder
from lievc.conformance import block_syntax, screen
from lievc.conformance.block import Block, TransformUnit
from lievc.conformance.container import Group, Picture, pixel_check
from lievc.conformance.contexts import copied_contexts
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.range_coding import Contexts, Tally, UnitReader
from lievc.errors import LievcError
from lievc.lab.vectors.features import reading_with
from lievc.lab.vectors.spelling import Parts

SEEDS = 200
ODDS = {"level above 0": 0.3, "group coded": 0.3, "nonzero": 0.2, "band coded": 0.9, "takes blocks": 0}
LARGEST = {
    "frame header": 3, "superblock qp": 3, "reconstruction levels": 3, "wiener taps": 15, "parameters": 7,
    "global parameter": 15, "step": 3, "level": 1, "size": 7, "golomb": 7,
    "filter parameters": 3,
}  # fmt: skip
LARGEST_OTHERWISE = 63
GLOBAL_PARAMETERS, BINARY_DEPTH = ("global motion", 10), ("frame header", 6)
MOST_BINARY_DEPTH = 3
STRIP_SIZE_ORDER = 8


@dataclass(frozen=True)
class Cue:
    """The first values that a unit reads, by kind. Those after them are drawn."""

    plain: Sequence[int] = ()
    """Of `bits` and `golomb`, outside any other binarisation."""
    flags: Mapping[str, Sequence[int]] = field(default_factory=dict)
    signed: Mapping[str, Sequence[int]] = field(default_factory=dict)
    magnitudes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    strip_sizes: Sequence[int] = ()
    """To claim these, and leave out the bytes of all strips but the first."""


@dataclass(frozen=True)
class Score:
    """How values are drawn."""

    qp: int = 24
    odds: Mapping[str, float] = field(default_factory=dict)
    """That a flag of an element is 1; even if not given here or in ODDS."""
    largest: Mapping[str, int] = field(default_factory=dict)
    """Magnitudes are spread evenly over their lengths, up to this or LARGEST."""
    wildness: float = 0
    """The share of those in `largest` that are instead drawn evenly from the whole range."""
    strips: int = 1
    """With `wavefront`, in a frame without a parent."""
    seed: int = 0
    """The first to try."""
    cues: Mapping[int, Cue] = field(default_factory=dict)
    """By the unit's position in the stream."""


def _binary(value: int, count: int) -> list[int]:
    return [value >> place & 1 for place in reversed(range(count))]


def _exp_golomb(value: int, order: int) -> list[int]:
    """The decisions of `golomb`, and with order 0 those of `magnitude` (3.3)."""
    ones = min(((value >> order) + 1).bit_length() - 1, MAX_GOLOMB_PREFIX)
    rest = value - (((1 << ones) - 1) << order)
    return [1] * ones + [0] * (ones < MAX_GOLOMB_PREFIX) + _binary(rest, order + ones)


def _copy_distance(value: int) -> list[int]:
    """The decisions of `distance` (7.9)."""
    n = abs(value).bit_length()
    return [1] * n + [0] * (n < 14) + _binary(abs(value), max(n - 1, 0)) + [int(value < 0)] * (n > 0)


class _Improviser(UnitReader):
    """An outermost call queues the decisions of its value, and the reference's own code then reads them."""

    def __init__(self, contexts: Contexts, score: Score, cue: Cue, chance: random.Random) -> None:
        self.contexts, self.tally, self.size = contexts, Tally(), 1 << 30
        self._score, self._chance = score, chance
        self._plain = deque(cue.plain)
        self._flags = {element: deque(values) for element, values in cue.flags.items()}
        self._signed = {element: deque(values) for element, values in cue.signed.items()}
        self._magnitudes = {element: deque(values) for element, values in cue.magnitudes.items()}
        self._queued: deque[int] = deque()
        self._log: list[tuple[int, int]] = []
        self._global_shift, self._has_parent = 0, False
        self._others: list[_Improviser] = []
        self._claimed_sizes, self._sizes_at = cue.strip_sizes, 0

    def written(self, following: bytes = b"") -> bytes:
        """Its own bytes, those of its other strips, and then `following`."""
        sizes: list[int] = []
        for strip in () if self._claimed_sizes else reversed(self._others):
            following = strip.written(later := following)
            sizes.insert(0, len(following) - len(later))
        log = list(self._log)
        log[self._sizes_at : self._sizes_at] = (
            (bit, EVEN)
            for size in self._claimed_sizes or sizes
            for bit in _exp_golomb(size, STRIP_SIZE_ORDER)
        )
        encoder = new_encoder()
        encoder.encode(*np.array(log, np.int32).reshape(-1, 2).T.copy())
        return encoder.interval().shortest(following) + following

    def start_strips(self, frame: Frame, payload: None) -> list["_Improviser"]:
        """In place of the reference's, since the sizes are known only at the end."""
        self._sizes_at, self.contexts = len(self._log), copied_contexts(frame)
        for _ in range(1, frame.strips):
            self._others.append(_Improviser(copied_contexts(frame), self._score, Cue(), self._chance))
        return [self, *self._others]

    def read_block(self, frame: Frame, area: Rectangle) -> Block:
        """In place of the reference's, since few copies that are drawn blindly would be valid."""
        self._frame, self._block = frame, area
        return block_syntax.read_block(self, frame, area)

    def read_copy(self, unit: TransformUnit) -> None:
        frame, block, part, chance = self._frame, self._block, unit.area, self._chance
        offered = screen.copy_candidates(frame, block, part)
        if offered and chance.random() < 0.5:
            choice = chance.randrange(len(offered))
            self._queued += [0] + [1] * choice + [0] * (choice < 3)
        else:
            v = 0, 0
            while not screen.is_usable(frame, block, part, v):
                v = chance.randrange(frame.width) - part.x, chance.randrange(frame.height) - part.y
            self._queued += [1, *_copy_distance(v[1]), *_copy_distance(v[0])]
        screen.read_copy(self, unit)

    def decide(self, p: int) -> int:
        self._log.append((self._queued.popleft(), p))
        return self._log[-1][0]

    def flag(self, element: str, index: int) -> int:
        if element == "copies" and self._block.x < self._block.w and self._block.y < self._block.h:
            self._queued.append(0)  # there may be nothing to copy
        if not self._queued:
            cued, odds = self._flags.get(element), self._score.odds.get(element, ODDS.get(element, 0.5))
            self._queued.append(cued.popleft() if cued else int(self._chance.random() < odds))
        return super().flag(element, index)

    def bits(self, n: int) -> int:
        if n and not self._queued:
            value = self._next_plain(self._chance.getrandbits(n) if self._log else self._score.qp)
            self._queued += _binary(value, n)
            if n == 3:  # as the shift of the global parameters is, just before them
                self._global_shift = value
        return super().bits(n)

    def golomb(self, k: int) -> int:
        change_of_qp = not self._log
        self._has_parent |= change_of_qp
        self._queued += _exp_golomb(self._next_plain(1 if change_of_qp else self._draw("golomb")), k)
        return super().golomb(k)

    def magnitude(self, element: str, index: int, n: int) -> int:
        if not self._queued:
            cued = self._magnitudes.get(element)
            self._queued += _exp_golomb(cued.popleft() if cued else self._draw(element), 0)
        return super().magnitude(element, index, n)

    def signed(self, element: str, index: int, n: int) -> int:
        if cued := self._signed.get(element):
            value = cued.popleft()
        elif (element, index) == BINARY_DEPTH:
            value = 0 if self._has_parent else MOST_BINARY_DEPTH
        elif element == "strips":
            value = 0 if self._has_parent else self._score.strips - 1
        elif (element, index) == GLOBAL_PARAMETERS:
            value = (self._draw("global parameter") >> self._global_shift) * self._chance.choice((-1, 1))
        else:
            value = self._draw(element) * self._chance.choice((-1, 1))
        self._queued += _exp_golomb(abs(value), 0) + [int(value < 0)] * (value != 0)
        return super().signed(element, index, n)

    def _next_plain(self, otherwise: int) -> int:
        return self._plain.popleft() if self._plain else otherwise

    def _draw(self, element: str) -> int:
        largest = self._score.largest.get(element, LARGEST.get(element, LARGEST_OTHERWISE))
        if element in self._score.largest and self._chance.random() < self._score.wildness:
            return self._chance.randint(0, largest)
        return min(self._chance.getrandbits(self._chance.randint(0, largest.bit_length())), largest)


class _UnwrittenGroup(Group):
    def require_units(self, count: int) -> None:
        self.units.extend([None] * count)  # type: ignore[list-item]


def improvise(parts: Parts, score: Score, *, heed_ranges: bool = True) -> Parts:
    """Fill in the units and pixel checks of `parts`.

    Without `heed_ranges`, values may be out of range, and the checks suit a decoder that overlooks that.
    """
    with ExitStack() as patches:
        if not heed_ranges:
            patches.enter_context(mock.patch("lievc.conformance.arithmetic.require"))
        for seed in range(score.seed, score.seed + SEEDS):
            try:
                return _play(parts, score, random.Random(seed))
            except conformance.InvalidStream as error:
                complaint = error
    raise LievcError(f"no seed gives a valid stream: {complaint}")


def rechecked(parts: Parts) -> Parts:
    """With the pixel checks of what its units decode to."""
    checks = []

    def note(pictures: list[Picture]) -> Any:
        checks.append(pixel_check(pictures))
        return mock.ANY

    with mock.patch("lievc.conformance.stream.pixel_check", note):
        list(conformance.decode(bytes(parts)))
    groups = (replace(group, pixel_check=check) for group, check in zip(parts.groups, checks, strict=True))
    return replace(parts, groups=tuple(groups))


def _play(parts: Parts, score: Score, chance: random.Random) -> Parts:
    units: list[_Improviser] = []
    shown: list[Any] = []
    groups: list[container.Group] = []

    def reader(payload: bytes | None, contexts: Contexts, tally: Tally) -> UnitReader:
        if payload is not None:  # that of a block band
            return UnitReader(payload, contexts, tally)
        units.append(_Improviser(contexts, score, score.cues.get(len(units), Cue()), chance))
        return units[-1]

    def read_groups(*_: object) -> Iterator[Group]:
        for group in parts.groups:
            first_unit, first_frame = len(units), len(shown)
            yield _UnwrittenGroup(
                group.frame_count, group.key, pixel_check=mock.ANY, units=[], open=group.open
            )
            check = container.check_pixels(map(container.check_frame, shown[first_frame:]))
            payloads = tuple(unit.written() for unit in units[first_unit:])
            groups.append(replace(group, pixel_check=check, units=payloads))

    def read_block(read: UnitReader, frame: Frame, area: Rectangle) -> Block:
        return getattr(type(read), "read_block", block_syntax.read_block)(read, frame, area)

    def read_copy(read: UnitReader, unit: TransformUnit) -> None:
        getattr(type(read), "read_copy", screen.read_copy)(read, unit)

    with (
        reading_with(reader),
        mock.patch("lievc.conformance.stream.read_groups", read_groups),
        mock.patch("lievc.conformance.closed_loop._start_strips", _Improviser.start_strips),
        mock.patch("lievc.conformance.partition.read_block", read_block),
        mock.patch("lievc.conformance.block_syntax.read_copy", read_copy),
    ):
        for picture in conformance.decode(bytes(parts)):
            shown.append(picture)
    return replace(parts, groups=tuple(groups))
