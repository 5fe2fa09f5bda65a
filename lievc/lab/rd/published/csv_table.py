"""CSV files, as spreadsheets, encoders and people write them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lievc.errors import InputError
from lievc.lab.rd.points import RATES
from lievc.lab.rd.published.columns import (
    QUALITIES,
    Column,
    Unit,
    names_rate_and_quality,
    one_column_each,
    read_headings,
    read_unit,
)
from lievc.lab.rd.published.numbers import BLANKS, decimal_mark
from lievc.lab.rd.published.table import NEEDED, Table
from lievc.video.source import log

SUMMARIES = ("total", "sum", "mean", "average", "avg", "overall")

Row = tuple[int, list[str]]


def read_csv(text: str, path: Path) -> Table:
    (line, headings), rows = _find_heading(text, path)
    columns, units = read_headings(headings), None
    if rows and _gives_units(rows[0][1], columns):
        units = rows[0][1]
        columns = read_headings(headings, units)
    columns = one_column_each(columns, f"{path}, line {line}")
    _refuse_units_in_title("\n".join(io.StringIO(text, newline=None).readlines()[: line - 1]), columns, path)
    kept = []
    for line, cells in rows:
        if _is_summary(cells, columns):
            log.warning("%s, line %d is skipped: it gives a summary", path, line)
        elif any(cells[len(columns) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the heading: quote numbers that hold a comma"
            )
        elif cells not in (headings, units):
            kept.append((f"{path}, line {line}", cells))
    return Table(
        columns, kept, decimal_mark([cell for _, cells in kept for cell in _measures(cells, columns)])
    )


def _find_heading(text: str, path: Path) -> tuple[Row, list[Row]]:
    """The first row that, split at some delimiter, names a rate and a quality, and the rows after it."""
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter, path)
        for row in rows:
            if names_rate_and_quality(read_headings(row[1])):
                return row, [other for other in rows if not re.fullmatch(r"[-:=]{3,}", "".join(other[1]))]
    raise InputError(
        f"{path} has no heading that names {NEEDED}, and is no JSON or encoder's log that lievc knows"
    )


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and not (cells[0].startswith("#") and not any(map(_is_numeric, cells[1:]))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num} is not CSV: {error}") from None


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell))


def _measures(cells: Sequence[str], columns: Sequence[Column]) -> list[str]:
    return [cell for cell, column in zip(cells, columns, strict=False) if column.name in (*RATES, *QUALITIES)]


def _gives_units(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    measures = [cell for cell in _measures(cells, columns) if cell.lower() not in BLANKS]
    return bool(measures) and not any(re.match(r"[-+.,]?\d+(?![\d:])", cell) for cell in measures)


def _is_summary(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    names = [cell for cell, column in zip(cells, columns, strict=False) if column.name == "clip"]
    return any(name.lower().rstrip(":.") in SUMMARIES for name in (next(filter(None, cells)), *names))


def _refuse_units_in_title(title: str, columns: Sequence[Column], path: Path) -> None:
    """A rate that states no unit is taken as kbps, unless the lines above it speak of another."""
    for column in columns:
        for word in (
            re.findall(r"[\w/]+", title) if column.name == "kbps" and not column.unit_is_stated else ()
        ):
            if (unit := read_unit(word)) and unit.rate != "bytes" and unit != Unit("kbps", 1):
                raise InputError(
                    f"{path} speaks of {word} above its heading: if that is the rate's unit, call the column "
                    f"'{column.heading} ({word})', and if not, '{column.heading} (kbps)'"
                )
