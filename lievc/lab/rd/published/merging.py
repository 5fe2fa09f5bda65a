"""Telling when the points of two clips, or of two conditions, have fallen into one curve."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lievc.errors import InputError
from lievc.lab.rd.points import RATES, Point

LEAST_STRAYS, LEAST_STRAY_SHARE = 2, 0.25
"""One point that costs more and is no better is noise. This many are a second curve."""


@dataclass(frozen=True)
class Entry:
    point: Point
    names_its_clip: bool
    unread: dict[str, str]
    """The cells of its row that were not understood, by heading."""


def refuse_merged_curves(entries: Sequence[Entry], metric: str, path: Path) -> None:
    curves: dict[tuple[str, str], dict[Point, Entry]] = {}
    for entry in entries:
        curves.setdefault((entry.point.clip, entry.point.curve), {})[entry.point] = entry
    for (clip, name), distinct in curves.items():
        curve = list(distinct.values())
        if not (sign := _sign_of_merging(curve, metric)):
            continue
        what = f"{path}: {name}" + f" on {clip}" * curve[0].names_its_clip
        advice = "give each clip and each curve its own name, in columns called clip and curve"
        if suspects := _dividing_columns(curve) or _text_columns(curve):
            values = list(dict.fromkeys(entry.unread.get(suspects[0], "") for entry in curve))
            examples = ", ".join(value[:60] for value in values[:3])
            advice = (
                f"the column {suspects[0]} tells them apart ({examples}): "
                f"call it clip or curve, or choose rows with --where '{suspects[0]}=VALUE'"
            )
        raise InputError(f"{what} may be several clips or curves in one, since {sign}; {advice}")


def _sign_of_merging(curve: Sequence[Entry], metric: str) -> str:
    qps = Counter(entry.point.qp for entry in curve)
    if repeated := [qp for qp, count in qps.items() if qp is not None and count > 1]:
        return f"it has more than one point at QP {repeated[0]:g}"
    dividing, strays = _dividing_columns(curve), _count_strays([entry.point for entry in curve], metric)
    has_qps, has_clip = None not in qps, curve[0].names_its_clip
    many = strays >= max(LEAST_STRAYS, LEAST_STRAY_SHARE * len(curve))
    if (strays and dividing) or (many and not (has_qps and has_clip)):
        return f"{strays} of its {len(curve)} points cost more than another and are no better"
    if not has_qps and not has_clip and set(dividing) & set(_text_columns(curve)):
        return "its rows come in groups"
    return ""


def _count_strays(points: Sequence[Point], metric: str) -> int:
    rate = next((rate for rate in RATES if all(getattr(point, rate) for point in points)), None)
    pairs = [(getattr(point, rate), getattr(point, metric)) for point in points] if rate else []
    return sum(
        any(cheaper < cost and better >= quality for cheaper, better in pairs) for cost, quality in pairs
    )


def _values(curve: Sequence[Entry]) -> dict[str, Counter[str]]:
    return {heading: Counter(entry.unread.get(heading, "") for entry in curve) for heading in curve[0].unread}


def _text_columns(curve: Sequence[Entry]) -> list[str]:
    """Those that differ within the curve and hold words."""
    return [
        heading
        for heading, values in _values(curve).items()
        if len(values) > 1 and all(any(map(str.isalpha, value)) for value in values)
    ]


def _dividing_columns(curve: Sequence[Entry]) -> list[str]:
    """Those that cut the curve into parts that could each be one. Words come before numbers."""
    words, columns = _text_columns(curve), _values(curve)
    dividing = [
        heading for heading, values in columns.items() if len(values) > 1 and min(values.values()) > 1
    ]
    return sorted(dividing, key=lambda heading: (heading not in words, len(columns[heading])))
