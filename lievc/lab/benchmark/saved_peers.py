"""Peers' points in a file, so that a benchmark need not run the slow encoders again."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from lievc.errors import InputError
from lievc.lab.benchmark.rows import CASES
from lievc.lab.rd.points import Point
from lievc.lab.rd.published.curves import NoPoints, import_curves, match_to_measured
from lievc.lab.text import csv_text

HEADINGS = {
    "peer": "curve", "case": "case", "clip": "clip", "q": "qp", "bytes": "bytes", "y": "psnr_y",
    "u": "psnr_u", "v": "psnr_v", "yuv": "psnr_yuv", "vmaf": "vmaf", "encode_s": "encode_seconds",
    "decode_s": "decode_seconds", "frames": "frames", "framing_bytes": "framing_bytes",
}  # fmt: skip


class SavedPeers:
    def __init__(self, paths: Sequence[Path]) -> None:
        """Of two files that hold the same curve, the later one counts."""
        self._curves: dict[tuple[str, str, str], list[Point]] = {}
        for path in paths:
            own: dict[tuple[str, str, str], list[Point]] = {}
            for case in CASES:
                with suppress(NoPoints):
                    for point in import_curves(path, where={"case": case}):
                        own.setdefault((point.curve, case, point.clip), []).append(point)
            if not own:
                raise InputError(
                    f"{path} needs the columns peer, clip and case, with a case of {', '.join(CASES)}"
                )
            self._curves |= own

    def has(self, peer: str, case: str, clip: str) -> bool:
        return (peer, case, clip) in self._curves

    def curve(self, peer: str, case: str, ours: Sequence[Point]) -> list[Point]:
        """On the clip of `ours`, and in their units."""
        saved, (clip, frames) = self._curves[peer, case, ours[0].clip], (ours[0].clip, ours[0].frames)
        if other := [point.frames for point in saved if point.frames not in (None, frames)]:
            raise InputError(f"the saved {peer} covers {other[0]} frames of {clip}, but this run {frames}")
        return match_to_measured(saved, ours)


def as_csv(points: Iterable[tuple[str, Point]]) -> str:
    """Of (case, point) pairs."""
    records = ({"case": case, **asdict(point)} for case, point in points)
    return csv_text(
        ({key: record[name] for key, name in HEADINGS.items()} for record in records), list(HEADINGS)
    )
