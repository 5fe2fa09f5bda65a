"""What every kind of file is turned into first."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from lievc.errors import InputError
from lievc.lab.rd.points import RATES
from lievc.lab.rd.published.columns import (
    QUALITIES,
    Column,
    names_rate_and_quality,
    one_column_each,
    read_headings,
)

VIDEO_SUFFIX = re.compile(r"\.(yuv|y4m|raw|rgb|mp4|mkv|mov|avi|webm|png)$", re.IGNORECASE)
NEEDED = f"a rate ({', '.join(RATES)}) and a quality ({', '.join(QUALITIES)})"


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[tuple[str, list[str]]]
    """Where each point stands, for messages, and its cells."""
    decimal_mark: str | None = "."
    """None if the file does not show it."""
    curve: str | None = None
    """What the file calls its curve."""
    pooled: bool = False
    """It is the log of one run, and its neighbours hold the rest of the curve."""

    @classmethod
    def of_records(
        cls, path: Path, records: Sequence[Mapping[str, object]], curve: str | None = None
    ) -> Self:
        headings = list(dict.fromkeys(key for record in records for key in record))
        if not names_rate_and_quality(columns := read_headings(headings)):
            raise InputError(f"{path} does not name {NEEDED}: it has {', '.join(headings[:20])}")
        rows = [
            (
                f"{path}, point {number}",
                ["" if record.get(key) is None else str(record[key]) for key in headings],
            )
            for number, record in enumerate(records, start=1)
        ]
        return cls(one_column_each(columns, str(path)), rows, curve=curve)


def clip_stem(name: str) -> str:
    """`C:\\clips\\bus.yuv` is the clip `bus`."""
    return VIDEO_SUFFIX.sub("", re.split(r"[/\\]", name)[-1]) if VIDEO_SUFFIX.search(name) else name
