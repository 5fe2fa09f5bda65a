"""What HM, VTM, ECM, VVenC and x265 print as they encode."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.lab.rd.published.table import VIDEO_SUFFIX, Table, clip_stem

NUMBER = r"(\d+(?:\.\d+)?)"
# The row marked `a` covers all frames. Those marked i, p and b cover one kind.
SUMMARY = re.compile(r"Total Frames\s*\|(.*)\n(?:.*\]:)?\s*(\d+)\s+a\s(.*)")
INPUT_FILE = re.compile(r"Input +File *: *(.*?)(?: \((?:yuv|y4m)\))? *$", re.MULTILINE)
QP = re.compile(rf"^(?:.*\]: *)?(?:QP *: *|Rate control *: *QP +){NUMBER}", re.MULTILINE)
BANNER = re.compile(r"\b(HM|VTM|ECM)\b.*?Encoder Version")
USER_TIME = re.compile(rf"Total Time: *{NUMBER} sec\. \[user\]")
EQUAL_PLANES = "999.99"
X265_SUMMARY = re.compile(rf"encoded (\d+) frames in .*?{NUMBER} kb/s(?:.*?Global PSNR: {NUMBER})?")
X265_KIND = re.compile(rf"frame [IPB]: *(\d+),.*?PSNR Mean: Y: *{NUMBER} U: *{NUMBER} V: *{NUMBER}")
X265_QP = re.compile(rf"Rate Control.*?: *C(?:QP|RF)-{NUMBER}")

Record = dict[str, Any]


def read_log(text: str, path: Path) -> Table | None:
    """A point for each run in the log. None if the text is no such log."""
    text = re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
    records, banner = [*_reference_runs(text), *_x265_runs(text)], BANNER.search(text)
    if not records and (banner or "x265 [info]" in text):
        raise InputError(f"{path} has no summary: the encoder did not finish")
    if not records:
        return None
    table = Table.of_records(path, records)
    return replace(table, pooled=True, curve=banner and banner[1]) if len(records) == 1 else table


def settings_in_command(command: str) -> Record:
    """The clip and the QP in the command that x265 puts in its CSV."""
    named = re.search(r"""--input[ =]+("[^"]+"|'[^']+'|\S+)""", command)
    words = [named[1]] if named else re.findall(r"""(?<!\S)(?<!--recon )(?<!-r )(?<!-o )\S+""", command)
    clips = [clip_stem(word) for word in (word.strip("\"'") for word in words) if VIDEO_SUFFIX.search(word)]
    qp = re.search(rf"(?<!\S)(?:--qp|--crf|-q)[ =]+{NUMBER}", command)
    return ({"clip": clips[0]} if clips else {}) | ({"qp": float(qp[1])} if qp else {})


def _runs(text: str, summary: re.Pattern[str]) -> Iterator[tuple[str, re.Match[str], str]]:
    """Each summary, with the text between it and its neighbours."""
    found = list(summary.finditer(text))
    for index, match in enumerate(found):
        start = found[index - 1].end() if index else 0
        stop = found[index + 1].start() if index + 1 < len(found) else len(text)
        yield text[start : match.start()], match, text[match.end() : stop]


def _last(pattern: re.Pattern[str], text: str) -> str | None:
    return next(reversed(pattern.findall(text)), None)


def _reference_runs(text: str) -> Iterator[Record]:
    for before, summary, after in _runs(text, SUMMARY):
        scores = dict(zip(summary[1].split(), summary[3].split(), strict=False))
        clip, seconds = _last(INPUT_FILE, before), USER_TIME.search(after)
        yield {
            "clip": clip and clip_stem(clip),
            "qp": _last(QP, before),
            "frames": summary[2],
            "kbps": scores.get("Bitrate"),
            # Their YUV-PSNR is that of a weighted error, and is no 6:1:1 mean.
            **{
                name: scores[name]
                for name in ("Y-PSNR", "U-PSNR", "V-PSNR")
                if not scores.get(name, EQUAL_PLANES).startswith(EQUAL_PLANES)
            },
            "encode_seconds": seconds and seconds[1],
        }


def _x265_runs(text: str) -> Iterator[Record]:
    for before, summary, _ in _runs(text, X265_SUMMARY):
        kinds = [tuple(map(float, kind)) for kind in X265_KIND.findall(before)]
        record = {
            "qp": _last(X265_QP, before),
            "frames": summary[1],
            "kbps": summary[2],
            "psnr_yuv": summary[3],
        }
        for position, plane in enumerate("yuv" if kinds else "", start=1):
            total = sum(kind[0] * kind[position] for kind in kinds)
            record[f"psnr_{plane}"] = total / sum(kind[0] for kind in kinds)
        yield record
