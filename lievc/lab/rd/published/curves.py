"""Published curves as points, under the names and in the units of a sweep."""

import codecs
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.lab.psnr import PLANE_WEIGHTS
from lievc.lab.rd.points import RATES, Point
from lievc.lab.rd.published.columns import QUALITIES, TIMES, Column, read_unit
from lievc.lab.rd.published.csv_table import read_csv
from lievc.lab.rd.published.encoder_logs import read_log, settings_in_command
from lievc.lab.rd.published.json_results import read_json
from lievc.lab.rd.published.merging import Entry, refuse_merged_curves
from lievc.lab.rd.published.numbers import read_number
from lievc.lab.rd.published.table import Table, clip_stem
from lievc.lab.text import FORMULA_STARTS, printable
from lievc.video.input_file import open_input
from lievc.video.source import log

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
RESULT_SUFFIXES = (".csv", ".tsv", ".json", ".log", ".txt", ".out")
TERMINAL_COLORS = re.compile(r"\x1b\[[\d;]*m")
SAME_WEIGHTING_DB = 0.011
"""Planes and their mean that were each rounded to two places differ by less."""

Where = Mapping[str, str]


class NoPoints(InputError):
    """A file holds nothing, or nothing that was asked for."""


def import_curves(
    path: Path, clip: str = "clip", metric: str = "psnr_yuv", where: Where | None = None
) -> list[Point]:
    """The points of one file or folder. See `import_all`."""
    return import_all([path], clip, metric, where)[0]


def import_all(
    paths: Sequence[Path],
    clip: str = "clip",
    metric: str = "psnr_yuv",
    where: Where | None = None,
    taken: Collection[str] = (),
) -> tuple[list[Point], dict[str, Path]]:
    """Points, and the origin of each curve. A curve is renamed if its name is `taken`, or another file's.

    Where a file does not name them, the clip is `clip` and the curve is the file's stem. The files of a
    folder share their curves, and so do logs of one run each that lie together. A column that is called just
    PSNR counts as `metric`. `where` keeps the rows that have those values under those headings.
    """
    pools: dict[Path, list[Entry]] = {}
    for path in dict.fromkeys(paths):
        for file in _files_in(path):
            table = _read_table(file)
            origin = file.absolute().parent if file == path and table.pooled else path
            curve = table.curve or (origin.resolve().name if origin != file else file.stem)
            pools.setdefault(origin, []).extend(_entries(table, file, clip, curve, metric, where or {}))
    points, origins, clips = [], dict[str, Path](), dict[str, str]()
    for origin, entries in pools.items():
        if not entries:
            wanted = " and ".join(f"{heading}={value}" for heading, value in (where or {}).items())
            raise NoPoints(f"{origin} has a heading but no points" + f" with {wanted}" * bool(wanted))
        refuse_merged_curves(entries, metric, origin)
        names = {}
        for curve in dict.fromkeys(entry.point.curve for entry in entries):
            candidates = (curve, f"{curve} ({origin.stem})", f"{curve} ({origin})")
            names[curve] = printable(next(name for name in candidates if name not in {*taken, *origins}))
            origins[names[curve]] = origin
        # One file may say bus.yuv and another Bus. Within a file, two spellings are two clips.
        spelt = {name: _clip_key(clip_stem(name)) for name in dict.fromkeys(e.point.clip for e in entries)}
        alone = {name: key for name, key in spelt.items() if list(spelt.values()).count(key) == 1}
        for point in (entry.point for entry in entries):
            name = clips.setdefault(alone[point.clip], point.clip) if point.clip in alone else point.clip
            points.append(replace(point, clip=name, curve=names[point.curve]))
    return points, origins


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file for file in path.rglob("[!.]*") if file.suffix.lower() in RESULT_SUFFIXES and file.is_file()
    ]
    if not files:
        raise InputError(f"{path} holds no results ({', '.join(RESULT_SUFFIXES)})")
    return sorted(files)


def _read_table(path: Path) -> Table:
    with open_input(path) as file:
        data = file.read()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive: save its sheet as CSV")
    text = TERMINAL_COLORS.sub("", _decode(data, path))
    if path.suffix.lower() == ".json" or re.match(r'\s*(\[\s*)?\{\s*"', text):
        return read_json(text, path)
    return read_log(text, path) or read_csv(text, path)


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8: reading its names as Windows-1252", path)
        return data.decode("cp1252", "replace")


def _entries(table: Table, path: Path, clip: str, curve: str, metric: str, where: Where) -> Iterator[Entry]:
    columns = [
        _unless_mere_label(column, position, table, path) for position, column in enumerate(table.columns)
    ]
    headings = [column.heading or f"number {position}" for position, column in enumerate(columns, start=1)]
    wanted = {heading.casefold(): value.casefold() for heading, value in where.items()}
    if absent := sorted(set(wanted) - set(map(str.casefold, headings))):
        log.warning("%s has no column %s to choose rows by", path, absent[0])
    above: dict[str, str] = {}  # merged cells leave blanks below their first row
    spellings: dict[tuple[str, str], str] = {}
    for place, cells in table.rows:
        cells = [*cells, *[""] * (len(columns) - len(cells))]
        above |= {heading: _name(cell) for heading, cell in zip(headings, cells, strict=False) if cell}
        if any(
            wanted.get(heading.casefold(), text) != text
            for heading in headings
            for text in [above.get(heading, "").casefold()]
        ):
            continue
        values: dict[str, Any] = {}
        for column, heading, cell in zip(columns, headings, cells, strict=False):
            if column.name in ("clip", "curve") and heading in above:
                values[column.name] = spellings.setdefault(
                    (column.name, above[heading].casefold()), above[heading]
                )
            elif column.name == "command":
                values = settings_in_command(cell) | values
            elif column.name not in (None, "clip", "curve") and cell:
                values |= _value(cell, column, table.decimal_mark, place)
        if set(values) <= {"clip", "curve"} and sum(map(bool, cells)) <= len(values):
            continue  # a name in a row of its own, above its points
        unread = [
            heading
            for heading, column in zip(headings, columns, strict=True)
            if column.name in (None, "command")
        ]
        point = _point({"clip": clip, "curve": curve} | values, metric, place, path)
        yield Entry(point, "clip" in values, {heading: above.get(heading, "") for heading in unread})


def _unless_mere_label(column: Column, position: int, table: Table, path: Path) -> Column:
    """A column called Name may hold the clip, but also the file's own curve, or a label for each point."""
    names = [cells[position].casefold() for _, cells in table.rows if cells[position:] and cells[position]]
    is_label = set(names) == {path.stem.casefold()} or 1 < len(set(names)) == len(table.rows)
    return replace(column, name=None) if column.heading.lower() in ("name", "title") and is_label else column


def _value(cell: str, column: Column, decimal_mark: str | None, place: str) -> dict[str, Any]:
    if column.name == "capped":
        return {"capped": cell}
    if column.name in ("qp", *TIMES):  # no figure depends on these
        with suppress(InputError):
            return {column.name: read_number(cell, column, decimal_mark, place)}
        return {}
    with_unit = re.fullmatch(r"(.*\d)\s*([A-Za-z/]+)", cell) if column.name in RATES else None
    if with_unit and (unit := read_unit(with_unit[2], per_second=column.name == "kbps")):
        cell, column = with_unit[1], replace(column, name=unit.rate, scale=unit.scale)
    return {column.name or "": read_number(cell, column, decimal_mark, place)}


def _name(cell: str) -> str:
    unguarded = cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
    return printable(unicodedata.normalize("NFC", " ".join(unguarded.split())))


def _point(values: dict[str, Any], metric: str, place: str, path: Path) -> Point:
    if (unnamed := values.pop("psnr", None)) is not None and "psnr" in metric and values.get(metric) is None:
        values[metric] = unnamed
    planes: list[Any] = [values.get(f"psnr_{plane}") for plane in "yuv"]
    if None not in planes:
        weighted = sum(weight * plane for weight, plane in zip(PLANE_WEIGHTS, planes, strict=True)) / sum(
            PLANE_WEIGHTS
        )
        given = values.get("psnr_yuv")
        if given is None or abs(given - weighted) > SAME_WEIGHTING_DB:
            values["psnr_yuv"] = weighted
            if given is not None:
                log.info("%s weighs Y, U and V otherwise: using 6:1:1 of its planes", path)
    if all(values.get(rate) is None for rate in RATES):
        raise InputError(f"{place} gives no rate")
    if values.get(metric) is None:
        present = [name for name in QUALITIES if values.get(name) is not None]
        raise InputError(f"{place} gives no {metric}" + (f": try --metric {present[0]}" if present else ""))
    return Point(**values)


def match_to_measured(imported: Sequence[Point], measured: Sequence[Point]) -> list[Point]:
    """Keep the points on clips that were measured, under those clips' names and in their units too."""
    models = {_clip_key(point.clip): point for point in measured}
    matched, strangers = [], set()
    for point in imported:
        model = models.get(_clip_key(point.clip)) or models.get(_clip_key(clip_stem(point.clip)))
        model = model or models.get(_clip_key(Path(point.clip).stem))
        if model is None:
            strangers.add(point.clip)
            continue
        same_length = point.frames in (None, model.frames)
        if not same_length:
            lengths = point.curve, point.frames, model.clip, model.frames
            log.warning("the imported %s covers %s frames of %s, and this sweep %s", *lengths)
        rates: dict[str, Any] = {rate: getattr(point, rate) for rate in RATES}
        # Bytes are exact, while other units may be rounded or assume another frame rate.
        if given := next((rate for rate in reversed(RATES) if rates[rate] and getattr(model, rate)), None):
            scale = rates[given] / getattr(model, given)
            if given == "bytes" and point.frames and model.frames:
                scale *= model.frames / point.frames
            rates |= {rate: getattr(model, rate) and scale * getattr(model, rate) for rate in ("kbps", "bpp")}
        matched.append(replace(point, clip=model.clip, **rates))
    if strangers:
        say = log.info if matched else log.warning
        say(
            "leaving out imported points on clips that are not in this sweep: %s",
            ", ".join(sorted(strangers)),
        )
    return matched


def _clip_key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
