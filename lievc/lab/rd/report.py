"""Everything that a sweep writes: data, tables, plots and one page that shows them."""

import base64
import html
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from string import Template

from lievc.errors import InputError
from lievc.lab.comparison import POOLING
from lievc.lab.plots import PLOT_SUFFIXES
from lievc.lab.rd import tables
from lievc.lab.rd.bd_rate import Row
from lievc.lab.rd.curves_plot import plot_curves, plot_differences
from lievc.lab.rd.points import COLUMNS, Point, by_clip_and_curve
from lievc.lab.rd.scores import Score
from lievc.lab.text import csv_text
from lievc.video.input_file import PathLike
from lievc.video.output_file import make_folder, write_text

METHOD = (
    f"Rate is the size of a file that was decoded again. Quality is the {POOLING}. Every decode is rounded "
    "to the depth of its source first. Times are CPU seconds."
)
DECIMALS = {"kbps": 1, "bpp": 4, "ssim": 4, "ms_ssim": 4}
TABLE_FILES = ("table.md", "table.tex", "bd-rate.md", "bd-rate.tex")


@dataclass
class Report:
    """What a sweep found. `print` it, show it in a notebook, or `write` it to a folder."""

    points: Sequence[Point] = field(repr=False)
    metric: str = "psnr_yuv"
    rows: Sequence[Row] = field(default=(), repr=False)
    """The BD-rates by `metric` alone."""
    settings: dict[str, str] = field(default_factory=dict)
    """How each curve was made."""
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()
    table: Sequence[Score] = ()
    """Every metric and both times, for each pair of curves."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of lievc, and of each other codec that ran."""
    vmaf_model: str | None = None
    cached: int = 0
    """How many points came from the cache."""

    def curve(self, name: str, clip: str | None = None) -> list[Point]:
        """The points of one curve, on one clip or on all."""
        for kind, given in (("curve", name), ("clip", clip)):
            known = list(dict.fromkeys(getattr(point, kind) for point in self.points))
            if given not in (None, *known):
                raise InputError(f"there is no {kind} called {given!r}: choose from {', '.join(known)}")
        return [point for point in self.points if point.curve == name and clip in (None, point.clip)]

    def write(self, folder: PathLike) -> None:
        folder = make_folder(folder)
        write_text(folder / "points.csv", csv_text(map(asdict, self.points), COLUMNS))
        write_text(folder / "results.json", self._json())
        differences = [folder / f"difference{suffix}" for suffix in PLOT_SUFFIXES]
        for stale in (*differences, *(folder / name for name in TABLE_FILES)):
            stale.unlink(missing_ok=True)  # an earlier sweep's would pass for this one's
        for stem, table in self._tables().items():
            write_text(folder / f"{stem}.md", table.markdown(self.warnings))
            write_text(folder / f"{stem}.tex", table.latex())
        self._plot(folder)
        if self.rows:
            plot_differences(self.points, self.rows, differences, self.metric)
        write_text(folder / "index.html", self._page(folder))

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables().values())

    def _repr_html_(self) -> str | None:
        return "\n".join(table.html() for table in self._tables().values()) or None

    def _tables(self) -> dict[str, tables.Table]:
        found = {"table": tables.side_by_side(self.table, self.vmaf_model)} if self.table else {}
        return found | ({"bd-rate": tables.by_clip(self.rows, self.metric)} if self.rows else {})

    def _json(self) -> str:
        content = {key: value for key, value in asdict(self).items() if key != "rows"}
        content |= {"method": METHOD, "bd_rates": [asdict(row) | {"mean": row.mean} for row in self.rows]}
        content["table"] = [score.as_json() for score in self.table]
        return json.dumps(content, indent=2, allow_nan=False) + "\n"

    def _plot(self, folder: Path) -> None:
        order = list(dict.fromkeys(point.curve for point in self.points))
        plot_curves(self.points, [folder / f"rd{suffix}" for suffix in PLOT_SUFFIXES], self.metric)
        clips, stems = by_clip_and_curve(self.points), set[str]()
        for clip in clips if len(clips) > 1 else ():
            stem = re.sub(r"[^\w-]+", "_", clip)[:80]
            while stem.lower() in stems:
                stem += "_"
            stems.add(stem.lower())
            own_points = [point for point in self.points if point.clip == clip]
            plot_curves(own_points, [folder / f"rd-{stem}.pdf"], self.metric, order)

    def _page(self, folder: Path) -> str:
        def cell(point: Point, column: str) -> str:
            value = getattr(point, column)
            if isinstance(value, float):
                return f"{value:g}" if column == "qp" else f"{value:.{DECIMALS.get(column, 2)}f}"
            return "" if value is None else str(value)

        def picture(name: str, text: str) -> str:
            source = base64.b64encode((folder / name).read_bytes()).decode()
            return f'<img alt="{text}" src="data:image/svg+xml;base64,{source}">\n'

        def defined(terms: dict[str, str]) -> str:
            return "".join(
                f"<dt>{html.escape(k)}</dt><dd>{html.escape(text)}</dd>\n" for k, text in terms.items()
            )

        def listed(kind: str, lines: Sequence[str]) -> str:
            return "".join(f'<p class="{kind}">{html.escape(line)}</p>\n' for line in lines)

        return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
            table=self._repr_html_() or "",
            notes=listed("failure", self.failures) + listed("warning", self.warnings),
            plots=picture("rd.svg", "Quality against rate, one panel for each clip")
            + (picture("difference.svg", "Each curve's rate against its anchor's") if self.rows else ""),
            method=html.escape(METHOD),
            settings=defined(self.settings),
            versions=defined(self.versions),
            points=tables.html_table(
                [COLUMNS, *([cell(p, column) for column in COLUMNS] for p in self.points)]
            ),
        )
