"""Bit fields for headers. One description of a header runs against a FieldWriter or a FieldReader."""

from collections.abc import Sequence
from typing import TypeVar

from lievc.errors import StreamError
from lievc.formats import text_bytes

T = TypeVar("T")

MAX_PREFIX = 64


class Fields:
    """Each method takes the value to write, which a reader ignores, and returns the value coded."""

    def bits(self, value: int, count: int) -> int:
        raise NotImplementedError

    def flag(self, value: bool) -> bool:
        return bool(self.bits(int(value), 1))

    def number(self, value: int, order: int = 0) -> int:
        """Format 2.2. Exp-Golomb."""
        base = 0
        while self.flag(value >= base + (1 << order)):
            base += 1 << order
            order += 1
            if order > MAX_PREFIX:
                raise StreamError("the header holds a number that is too large")
        return base + self.bits(value - base, order)

    def choice(self, value: T, choices: Sequence[T], name: str) -> T:
        """Format 2.2."""
        position = self.number(choices.index(value))
        if position >= len(choices):
            raise StreamError(f"the stream uses {name} {position}, which this version of lievc lacks")
        return choices[position]

    def count(self, value: int, lowest: int, highest: int, name: str, order: int = 0) -> int:
        """Format 2.2."""
        value = self.number(value - lowest, order) + lowest
        if value > highest:
            raise StreamError(f"the stream asks for {value} {name}; the limit is {highest}")
        return value

    def blob(self, value: bytes, longest: int, name: str) -> bytes:
        """Format 2.2."""
        size = self.count(len(value), 0, longest, f"bytes of {name}")
        return self.bits(int.from_bytes(value, "big"), 8 * size).to_bytes(size, "big")

    def text(self, value: str, longest: int, name: str) -> str:
        return self.blob(text_bytes(value), longest, name).decode(errors="surrogateescape")


class FieldWriter(Fields):
    def __init__(self) -> None:
        self._value = self._count = 0

    def bits(self, value: int, count: int) -> int:
        self._value = self._value << count | value
        self._count += count
        return value

    def finish(self) -> bytes:
        self.bits(0, -self._count % 8)
        return self._value.to_bytes(self._count // 8, "big")


class FieldReader(Fields):
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def bits(self, value: int, count: int) -> int:
        start, end = self._position, self._position + count
        if end > 8 * len(self._data):
            raise StreamError("the header ends in the middle of a field")
        self._position = end
        return int.from_bytes(self._data[start // 8 : (end + 7) // 8], "big") >> -end % 8 & ((1 << count) - 1)

    def finish(self) -> None:
        """Only the zeros that fill the last byte may be left, so that a later version can use the rest."""
        left = 8 * len(self._data) - self._position
        if left >= 8 or self.bits(0, left):
            raise StreamError("the header holds data after its last field")
