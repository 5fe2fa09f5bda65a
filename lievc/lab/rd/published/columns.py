"""What a heading means, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from lievc.errors import InputError
from lievc.lab.rd.points import METRICS, RATES

QUALITIES = ("psnr", *METRICS)
TIMES = ("encode_seconds", "decode_seconds")

# Patterns for a heading in lower case and without punctuation. Of two for one column, the earlier wins.
NAMED = r"(?:test|input|source|src|orig|original|ref|reference)?(?:{})s?(?:name|id|title|file|filename|path)?"
MEAN = r"(?:mean|avg|average)?(?:{})(?:mean|avg|average)?"
PLANES = {"y": "y|luma", "u": "u|cb", "v": "v|cr", "yuv": "yuv|yuv611|611", "rgb": "rgb"}
PATTERNS = (
    ("clip", NAMED.format("clip|sequence|seq|video|vid|videosequence|videoclip")),
    ("clip", NAMED.format("file|image|img|content|input|source|src|scene")),
    ("clip", "name|title"),
    ("clip", "dataset"),
    ("curve", "(?:curve|codec|peer|variant)(?:name)?"),
    ("curve", "(?:encoder|method)(?:name)?"),
    ("qp", "qp|crf|qpislice"),
    ("qp", "q|cq|qindex"),
    ("frames", "(?:n|num|total)?frames|framecount"),
    *((f"psnr_{key}", MEAN.format(f"psnr(?:{names})|(?:{names})psnr")) for key, names in PLANES.items()),
    *((f"psnr_{plane}", plane) for plane in ("y", "u", "v", "yuv")),
    ("psnr_yuv", "globalpsnr"),
    ("psnr", MEAN.format("psnr")),
    ("ssim", MEAN.format("y?ssimy?")),
    ("ms_ssim", MEAN.format("y?msssimy?")),
    ("vmaf", MEAN.format("vmafy?(?:score)?")),
    ("capped_frames", "cappedframes"),
    ("capped", "capped"),
    ("framing_bytes", "framingbytes"),
    ("command", "command|commandline"),
)  # fmt: skip
RATE_HEADING = re.compile(
    r"(?:(?:actual|average|avg|mean|total|real|measured|achieved|video|file|stream|bitstream)[\W_]*)*"
    r"(?:(bit[\W_]*rate|rate)|(size))?[\W_]*(?:in )?(.*?)[\W_]*",
    re.IGNORECASE | re.DOTALL,
)
TIME_HEADING = re.compile(r"(enc|dec)(?:ode|oding|oder)?(?:t|time)?(?:in)?(s|sec|secs|seconds|ms|min|h)")
SECONDS_IN = {"ms": 0.001, "min": 60, "h": 3600}
PREFIXES = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20}
PREFIX = f"({'|'.join(PREFIXES)})"


@dataclass(frozen=True)
class Unit:
    rate: str
    """One of RATES."""
    scale: float


@dataclass(frozen=True)
class Column:
    heading: str
    name: str | None = None
    """The field of a `Point`, or `psnr` or `command`. None for a column that is not read."""
    rank: float = 0
    scale: float = 1
    unit_is_stated: bool = False
    in_decibels: bool = False
    problem: str = ""
    """Why a column of rates cannot be read."""


def read_unit(text: str, per_second: bool = False) -> Unit | None:
    """None for what is no unit, or may be two: kB is 1000 or 1024 bytes, and KB/s often means bits."""
    if re.search(r"[kKMG]B(/s|ps)", text):
        return None
    key = _key(re.sub(r"(/|per[\W_]*)s(ec(ond)?)?\b|_s$", "ps", text.lower()))
    if re.fullmatch(r"bpp|bits?(per)?(pixel|px|pel)", key):
        return Unit("bpp", 1)
    speed = re.fullmatch(f"{PREFIX}(?:b|bits?)ps" + f"|{PREFIX}(?:b|bs|bits?)" * per_second, key)
    if speed or key == "kbits":
        return Unit("kbps", PREFIXES[(speed[1] or speed[speed.lastindex or 1]) if speed else "k"] / 1000)
    if size := re.fullmatch(r"(ki|mi)?(?:b|bytes?)", key):
        return Unit("bytes", PREFIXES[size[1] or ""])
    if size := re.fullmatch(f"{PREFIX}bits?", key):
        return Unit("bytes", PREFIXES[size[1]] / 8)
    return None


def read_heading(heading: str) -> Column:
    key = _key(heading)
    bare = key.removesuffix("db").removesuffix("in") if key.endswith("db") else key
    for rank, (name, pattern) in enumerate(PATTERNS):
        if re.fullmatch(pattern, bare):
            in_decibels = bare != key and "ssim" in name
            return Column(heading, name, rank + in_decibels / 2, in_decibels=in_decibels)
    if time := TIME_HEADING.fullmatch(key):
        return Column(heading, f"{time[1]}ode_seconds", scale=SECONDS_IN.get(time[2], 1))
    parts = RATE_HEADING.fullmatch(unicodedata.normalize("NFKC", heading).strip())
    assert parts
    kind = "kbps" if parts[1] else "bytes" if parts[2] else None
    if not kind and len(parts[3]) < 2:  # a lone B counts B frames
        return Column(heading)
    return _in_unit(Column(heading, kind, rank=1), parts[3])


def _in_unit(column: Column, text: str) -> Column:
    if not _key(text):
        return column
    unit = read_unit(text, per_second=column.name == "kbps" and bool(re.search("rate", column.heading, re.I)))
    if unit and column.unit_is_stated and unit != Unit(column.name or "", column.scale):
        return Column(column.heading, problem=f"the column {column.heading!r} is also said to be in {text}")
    if unit:
        return Column(column.heading, unit.rate, 0, unit.scale, unit_is_stated=True)
    advice = "give kbps, Mbps, bpp, bits, bytes or KiB"
    problem = f"the unit {text!r} of the column {column.heading!r} is unknown or ambiguous: {advice}"
    return Column(column.heading, problem=problem if column.name else "")


def read_headings(headings: Sequence[str], below: Sequence[str] = ()) -> list[Column]:
    """`below` is a second row, of units, or of the planes under one wide heading."""
    columns, spanning = [], ""
    for heading, extra in zip_longest(headings, below, fillvalue=""):
        spanning = heading or spanning
        column = read_heading(heading)
        if column.name in RATES:
            column = _in_unit(column, extra.strip("()[] "))
        elif extra and (joined := read_heading(f"{spanning} {extra}")).name:
            column = joined
        elif extra and not heading:
            column = read_heading(extra)
        columns.append(column)
    return columns


def names_rate_and_quality(columns: Sequence[Column]) -> bool:
    has_rate = any(column.name in RATES or column.problem for column in columns)
    return has_rate and any(column.name in QUALITIES for column in columns)


def one_column_each(columns: Sequence[Column], place: str) -> list[Column]:
    """Keep the best column for each field."""
    if not any(column.name in RATES for column in columns):
        raise InputError(f"{place}: {next(column.problem for column in columns if column.problem)}")
    kept = []
    for column in columns:
        rivals = [other for other in columns if other.name == column.name and other is not column]
        if column.name is None or any(other.rank < column.rank for other in rivals):
            kept.append(replace(column, name=None))
        elif twins := [other.heading for other in rivals if other.rank == column.rank]:
            raise InputError(
                f"{place} has more than one column for {column.name}: {column.heading}, {twins[0]}"
            )
        else:
            kept.append(column)
    return kept


def _key(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", text).lower())
