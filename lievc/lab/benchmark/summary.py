"""The benchmark's table, and the files that it saves."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lievc.lab.benchmark.running import VMAF, Benchmark, Result
from lievc.lab.benchmark.saved_peers import as_csv
from lievc.lab.rd.curves_plot import plot_overview
from lievc.lab.rd.points import by_clip_and_curve
from lievc.lab.rd.report import Report
from lievc.lab.rd.scores import HEADINGS, SIDE_BY_SIDE, TIMES, score
from lievc.lab.rd.tables import DOUBTS, figures_in, side_by_side
from lievc.lab.text import align
from lievc.video.output_file import write_text

COLUMNS = (*SIDE_BY_SIDE, *TIMES)
REPORTED_ROWS = ("one-key", "svt", "x265")
"""Their curves share one condition, and so can share one report."""
OLD = "~"


def as_text(results: Sequence[Result], versions: dict[str, str]) -> str:
    rows, remarks = [["what", "against", "clips", *(HEADINGS[key] for key in COLUMNS)]], [""]
    for result in results:
        mean = result.score.mean
        cells = [
            OLD * (result.times_are_old and figure.is_ratio) + figure.text() if key in mean.values else ""
            for key, figure in zip(COLUMNS, figures_in(mean, COLUMNS), strict=True)
        ]
        rows.append([result.subject, result.score.anchor, str(len(result.score.clips)), *cells])
        remarks.append("; ".join(result.remarks))
    lines = ["  ".join([*row, remark]).rstrip() for row, remark in zip(align(rows), remarks, strict=True)]
    lines += ["", f"BD-rates of whole files; negative is better. VMAF is {VMAF}."]
    lines[-1] += DOUBTS * any(result.score.mean.doubtful for result in results)
    lines += ["Times are ratios of processor time at equal quality, for whole processes on one thread."]
    if any(result.times_are_old for result in results):
        lines.append(f"{OLD} marks a ratio of times that are not all from this run, or from this machine.")
    lines += [version if name == "lievc" else f"{name}: {version}" for name, version in versions.items()]
    return "\n".join(lines) + "\n"


def write_files(results: Sequence[Result], benchmark: Benchmark, folder: Path) -> None:
    write_text(folder / "benchmark.txt", as_text(results, benchmark.versions))
    scores = [replace(each.score, title=f"{each.subject}, against {each.score.anchor}") for each in results]
    write_text(folder / "benchmark.md", side_by_side(scores, str(VMAF)).markdown())
    rows = [
        {"row": each.row, "what": each.subject, "times_are_old": each.times_are_old, "remarks": each.remarks}
        | each.score.as_json()
        for each in results
    ]
    write_text(
        folder / "benchmark.json", json.dumps({"rows": rows, "versions": benchmark.versions}, indent=2) + "\n"
    )
    if benchmark.peer_points:
        write_text(folder / "measured-peers.csv", as_csv(benchmark.peer_points))
    if reported := [each for each in results if each.row in REPORTED_ROWS]:
        _write_report(reported, benchmark, folder)


def _write_report(results: Sequence[Result], benchmark: Benchmark, folder: Path) -> None:
    """What `lievc rd` writes, and a small picture of the first row for a web page."""
    points = list(dict.fromkeys(point for each in results for point in each.points))
    pairs = [(each.score.curve, each.score.anchor) for each in results]
    saved = {anchor for _, anchor in pairs if anchor not in benchmark.versions}
    rows, table, warnings = score(points, pairs, timed_elsewhere=saved)
    curves = list(dict.fromkeys(point.curve for point in points))
    settings = {name: benchmark.settings.get(name, "from a file of saved points") for name in curves}
    Report(points, "psnr_yuv", rows, settings, warnings, (), table, benchmark.versions, str(VMAF)).write(
        folder
    )
    clips = by_clip_and_curve(point for point in points if point.clip in results[0].score.clips)
    shown = [name for name in curves if all(name in own for own in clips.values())]
    drawn = [point for own in clips.values() for name in shown for point in own[name]]
    plot_overview(drawn, [folder / "overview.png", folder / "overview.svg"], shown, "psnr_y")
