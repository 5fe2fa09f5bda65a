"""Numbers, with decimal commas and thousands marks."""

import math
import re
import unicodedata
from collections.abc import Sequence

from lievc.errors import InputError
from lievc.lab.psnr import HIGHEST_PSNR
from lievc.lab.rd.points import RATES
from lievc.lab.rd.published.columns import QUALITIES, Column

BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")


def decimal_mark(cells: Sequence[str]) -> str | None:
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


def read_number(cell: str, column: Column, mark_of_file: str | None, place: str) -> float | None:
    if cell.lower() in BLANKS:
        return None
    name = column.name or ""
    text = re.sub(r"[\s'’]|db$", "", unicodedata.normalize("NFKC", cell).lower())
    for mark in ".,":
        if not re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d+)?", text):
            continue
        # 12,345 is a whole number where only those fit, and a fraction where no thousands fit.
        if (name in ("bytes", "frames") and column.scale <= 1) or not re.fullmatch(r"\d+[.,]\d+", text):
            text = text.replace(mark, "")
        elif name in ("kbps", "bytes") and mark_of_file is None and mark == ",":
            raise InputError(
                f"{place}: the rate {cell} could be a fraction or thousands: write it without a comma"
            )
        elif name in ("kbps", "bytes") and mark_of_file not in (None, mark):
            text = text.replace(mark, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if column.in_decibels and value > 1:
        value = 1 - 10 ** (-value / 10)
    highest = 1 if "ssim" in name else HIGHEST_PSNR if name in QUALITIES else math.inf
    if not math.isfinite(value) or (name in RATES and value <= 0) or value > highest:
        raise InputError(f"{place}: {cell!r} is not a possible value of {name}")
    value *= column.scale
    return int(value) if float(value).is_integer() else value
