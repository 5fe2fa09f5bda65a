"""Curves from CSV files, as spreadsheets and people write them."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.lab.rd.points import COLUMNS, RATES, Point
from lievc.lab.text import FORMULA_STARTS, printable
from lievc.video.input_file import open_input
from lievc.video.source import log

# Headings, in lower case and without punctuation, beside each column's own name.
ALIASES = {
    "clip": "sequence seq video file",
    "curve": "codec peer variant encoder method",
    "qp": "q crf",
    "bytes": "size sizebytes filesize filesizebytes",
    "kbps": "kbits rate bitrate ratekbps bitratekbps ratekbits bitratekbits",
    "bpp": "bitsperpixel ratebpp",
    "psnr_y": "ypsnr",
    "psnr_u": "upsnr",
    "psnr_v": "vpsnr",
    "psnr_yuv": "yuvpsnr",
    "psnr": "",
    "encode_seconds": "encodes",
    "decode_seconds": "decodes",
}
HEADINGS = {
    heading: column
    for column in (*COLUMNS, "psnr")
    for heading in (column.replace("_", ""), *ALIASES.get(column, "").split())
}
QUALITIES = ("psnr", "psnr_y", "psnr_yuv", "ssim", "ms_ssim")
SUMMARIES = ("total", "sum", "mean", "average", "avg", "overall")
BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = tuple[int, list[str]]


def import_curves(path: Path, clip: str = "clip", metric: str = "psnr_yuv") -> list[Point]:
    """Read one point a row. Without their columns, the clip is `clip` and the curve is the file's stem.

    A column that is called just PSNR counts as `metric`.
    """
    with open_input(path) as file:
        text = _decode(file.read(), path)
    columns, rows = _find_table(text, path)
    rows = _without_units_and_summaries(rows, path)
    numbers = [
        cell
        for _, cells in rows
        for cell, name in zip(cells, columns, strict=False)
        if name not in (None, "clip", "curve")
    ]
    decimal_mark = _decimal_mark(numbers)
    points: list[Point] = []
    spellings: dict[tuple[str, str], str] = {}
    for line, cells in rows:
        place = f"{path}, line {line}"
        if any(cells[len(columns) :]):
            raise InputError(f"{place} has more cells than the heading: quote numbers that hold a comma")
        values: dict[str, Any] = {"clip": clip, "curve": path.stem}
        for name, cell in zip(columns, cells, strict=False):
            if name in ("clip", "curve"):
                given = _name(cell) or (getattr(points[-1], name) if points else values[name])
                values[name] = spellings.setdefault((name, given.casefold()), given)
            elif name is not None:
                values[name] = _number(cell, name, decimal_mark, place)
        points.append(_point(values, metric, place))
    if not points:
        raise InputError(f"{path} has a heading but no points")
    return points


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8: reading its names as Windows-1252", path)
        return data.decode("cp1252", "replace")


def _column(heading: str) -> str | None:
    return HEADINGS.get(re.sub(r"[^a-z0-9]", "", heading.lower()).removesuffix("db"))


def _find_table(text: str, path: Path) -> tuple[list[str | None], list[Row]]:
    """The heading is the first row that, split at some delimiter, names a rate and a quality."""
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter, path)
        for line, cells in rows:
            columns = [_column(cell) for cell in cells]
            if set(columns) & set(RATES) and set(columns) & set(QUALITIES):
                if twice := [name for name in columns if name and columns.count(name) > 1]:
                    raise InputError(f"{path}, line {line} has more than one column for {twice[0]}")
                return columns, [row for row in rows if row[1] != cells]
    raise InputError(
        f"{path} has no heading that names a rate ({', '.join(RATES)}) and a quality ({', '.join(QUALITIES)})"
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


def _without_units_and_summaries(rows: list[Row], path: Path) -> list[Row]:
    kept = []
    for position, (line, cells) in enumerate(rows):
        units = position == 0 and not re.search(r"\d", "".join(cells))
        if units or next(filter(None, cells)).lower().rstrip(":.") in SUMMARIES:
            log.warning("%s, line %d is skipped: it gives %s", path, line, "units" if units else "a summary")
        else:
            kept.append((line, cells))
    return kept


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell))


def _name(cell: str) -> str:
    unguarded = cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
    return printable(unicodedata.normalize("NFC", " ".join(unguarded.split())))


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that some number proves to be the file's, by standing where no thousands mark can."""
    proven = {
        mark
        for cell in cells
        for mark in ".,"
        if re.search(
            rf"\{mark}(\d{{1,2}}|\d{{4,}})(?![\d.,])|^0\{mark}|\d{{4}}\{mark}|[.,]\d{{3}}(?<!\{mark}...)\{mark}",
            cell,
        )
    }
    return proven.pop() if len(proven) == 1 else None


def _number(cell: str, column: str, decimal_mark: str | None, place: str) -> float | None:
    if cell.lower() in BLANKS:
        return None
    text = re.sub(r"[\s'’]|db$", "", unicodedata.normalize("NFKC", cell).lower())
    for mark in ".,":
        if not re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d+)?", text):
            continue
        # 12,345 is a whole number where only those fit, and a fraction where no thousands fit.
        if column in ("bytes", "frames") or not re.fullmatch(r"\d+[.,]\d+", text):
            text = text.replace(mark, "")
        elif column == "kbps" and decimal_mark is None and mark == ",":
            raise InputError(
                f"{place}: the rate {cell} could be a fraction or thousands: write it without a comma"
            )
        elif column == "kbps" and decimal_mark not in (None, mark):
            text = text.replace(mark, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (column in RATES and value <= 0) or ("ssim" in column and value > 1):
        raise InputError(f"{place}: {cell!r} is not a possible value of {column}")
    return int(value) if value.is_integer() else value


def _point(values: dict[str, Any], metric: str, place: str) -> Point:
    if (unnamed := values.pop("psnr", None)) is not None and "psnr" in metric and values.get(metric) is None:
        values[metric] = unnamed
    planes = [values.get(f"psnr_{plane}") for plane in "yuv"]
    if values.get("psnr_yuv") is None and None not in planes:
        values["psnr_yuv"] = (6 * values["psnr_y"] + values["psnr_u"] + values["psnr_v"]) / 8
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
        model = models.get(_clip_key(point.clip)) or models.get(_clip_key(Path(point.clip).stem))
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
