"""One curve against another by every metric and by time, on each clip and in the mean of each class."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import PurePath
from statistics import fmean, geometric_mean
from typing import Any

from lievc.errors import InputError
from lievc.lab.psnr import cap_warning
from lievc.lab.rd.bd_rate import Row, bd_table, time_ratio
from lievc.lab.rd.points import Point, by_clip_and_curve
from lievc.lab.text import printable

SIDE_BY_SIDE = ("psnr_y", "psnr_u", "psnr_v", "psnr_yuv", "vmaf")
TIMES = {"encode_time": "encode_seconds", "decode_time": "decode_seconds"}
HEADINGS = {
    "psnr_y": "Y", "psnr_u": "U", "psnr_v": "V", "psnr_yuv": "6:1:1", "psnr_rgb": "RGB", "ssim": "SSIM",
    "ms_ssim": "MS-SSIM", "vmaf": "VMAF", "encode_time": "encode", "decode_time": "decode",
}  # fmt: skip
UNCLASSED = "others"


@dataclass
class Figures:
    values: dict[str, float | None] = field(default_factory=dict)
    """BD-rates in percent by metric, and the ratios `encode_time` and `decode_time`."""
    doubtful: list[str] = field(default_factory=list)
    """The keys whose figure comes with a warning."""

    def __getitem__(self, key: str) -> float | None:
        return self.values[key]

    def as_json(self) -> dict[str, Any]:
        return {**self.values, "doubtful": self.doubtful}


def mean_of(members: Sequence[Figures]) -> Figures:
    """A mean needs a figure from every member: means over different clips cannot be compared."""
    mean = Figures()
    for key in members[0].values:
        known = [value for member in members if (value := member[key]) is not None]
        mean.values[key] = (
            (geometric_mean if key in TIMES else fmean)(known) if len(known) == len(members) else None
        )
        mean.doubtful += [key] if any(key in member.doubtful for member in members) else []
    return mean


@dataclass
class Score:
    curve: str
    anchor: str
    title: str
    clips: dict[str, Figures]
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The clips of each class."""
    whole_files: Figures | None = None
    """The mean if the framing in a peer's files is counted, where it has any."""

    @property
    def mean(self) -> Figures:
        return mean_of(list(self.clips.values()))

    def class_mean(self, name: str) -> Figures:
        return mean_of([self.clips[clip] for clip in self.classes[name]])

    def lines(self) -> Iterator[tuple[str, Figures]]:
        for name, members in self.classes.items():
            yield from ((clip, self.clips[clip]) for clip in members)
            yield f"mean of {name}", self.class_mean(name)
        if not self.classes:
            yield from self.clips.items()
        if len(self.clips) > 1:
            yield "mean", self.mean
        if self.whole_files:
            yield "mean, by whole files" if len(self.clips) > 1 else "by whole files", self.whole_files

    def as_json(self) -> dict[str, Any]:
        return {
            "curve": self.curve,
            "anchor": self.anchor,
            "title": self.title,
            "clips": {clip: figures.as_json() for clip, figures in self.clips.items()},
            "classes": {
                name: self.class_mean(name).as_json() | {"clips": self.classes[name]} for name in self.classes
            },
            "mean": self.mean.as_json(),
            "mean_by_whole_files": self.whole_files and self.whole_files.as_json(),
        }


def score(
    points: Sequence[Point],
    pairs: Sequence[tuple[str, str]],
    metric: str = "psnr_yuv",
    caveats: Mapping[str, str] | None = None,
    classes: Mapping[str, Sequence[str]] | None = None,
    timed_elsewhere: Collection[str] = (),
) -> tuple[list[Row], list[Score], list[str]]:
    """For each (curve, anchor) its BD-rates by `metric` and its whole score, and then every warning once.

    No time is compared between a curve that was `timed_elsewhere` and one that was not.
    """
    rows, warnings = bd_table(points, pairs, metric, caveats)
    scores = []
    for row in rows:
        timed = (row.curve in timed_elsewhere) == (row.anchor in timed_elsewhere)
        clips, notes = _figures(points, row, metric, timed)
        scores.append(Score(row.curve, row.anchor, row.title, clips, classes or {}))
        warnings += notes
        if any(point.framing_bytes for point in points if point.curve in (row.curve, row.anchor)):
            whole, _ = _figures([point.as_whole_file() for point in points], row, metric, timed)
            scores[-1].whole_files = mean_of(list(whole.values()))
    return rows, scores, [*_cap_warnings(points), *dict.fromkeys(warnings)]


def _figures(
    points: Sequence[Point], row: Row, metric: str, timed: bool
) -> tuple[dict[str, Figures], list[str]]:
    clips, warnings, pair = {}, [], (row.curve, row.anchor)
    for clip, curves in by_clip_and_curve(points).items():
        test, anchor = (curves.get(name, []) for name in pair)
        clips[clip] = figures = Figures()
        is_explained = clip in row.doubtful or row.bd_rates[clip] is None
        for key in dict.fromkeys((*SIDE_BY_SIDE, metric)):
            figures.values[key] = None
            if all(any(point.quality(key) is not None for point in curve) for curve in (test, anchor)):
                [own], notes = bd_table(test + anchor, [pair], key)
                figures.values[key] = own.bd_rates[clip]
                figures.doubtful += [key] if own.doubtful else []
                warnings += [] if is_explained else [f"by {HEADINGS[key]}, {note}" for note in notes]
        for key, seconds in TIMES.items():
            figures.values[key] = time_ratio(anchor, test, seconds, metric) if timed else None
    return clips, warnings


def _cap_warnings(points: Sequence[Point]) -> Iterator[str]:
    for clip, curves in by_clip_and_curve(points).items():
        worst: dict[tuple[int, str], list[str]] = {}
        for name, curve in curves.items():
            if (point := max(curve, key=lambda point: point.capped_frames or 0)).capped_frames:
                worst.setdefault((point.capped_frames, point.capped or "not named"), []).append(name)
        for capped, names in worst.items():
            yield f"{clip}, {' and '.join(names)}: {cap_warning(*capped)}"


def matching(patterns: str | Sequence[str], clips: Sequence[str], what: str) -> list[str]:
    """The clips that names or wildcards stand for. A clip's file name or path stands for it too."""
    found = []
    for pattern in patterns.split(",") if isinstance(patterns, str) else map(str, patterns):
        spellings = pattern.strip(), PurePath(pattern.strip()).stem
        for spelling in spellings:
            if own := [c for c in clips if c == spelling or fnmatchcase(c.casefold(), spelling.casefold())]:
                break
        else:
            raise InputError(f"{what} names {pattern!r}, which is none of the clips: {', '.join(clips)}")
        found += own
    return [clip for clip in clips if clip in found]


def sort_into_classes(
    classes: Mapping[str, str | Sequence[str]], clips: Sequence[str]
) -> dict[str, list[str]]:
    members = {
        printable(name): matching(patterns, clips, f"the class {name}") for name, patterns in classes.items()
    }
    for clip in clips if classes else ():
        homes = [name for name in members if clip in members[name]]
        if len(homes) > 1:
            raise InputError(f"{clip} is in two classes, {homes[0]} and {homes[1]}")
        if not homes:
            members.setdefault(UNCLASSED, []).append(clip)
    return members
