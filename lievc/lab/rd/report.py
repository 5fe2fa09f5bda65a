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

from lievc.lab.comparison import POOLING
from lievc.lab.plots import PLOT_SUFFIXES
from lievc.lab.rd import tables
from lievc.lab.rd.bd_rate import Row
from lievc.lab.rd.curves_plot import plot_curves
from lievc.lab.rd.points import COLUMNS, Point, by_clip_and_curve
from lievc.lab.text import csv_text
from lievc.video.output_file import make_folder, write_text

METHOD = (
    f"Rate is the size of a file that was decoded again. Quality is the {POOLING}. Times are CPU seconds."
)
DECIMALS = {"kbps": 1, "bpp": 4, "ssim": 4, "ms_ssim": 4, "qp": 0, "frames": 0, "bytes": 0}


@dataclass
class Report:
    points: Sequence[Point]
    metric: str = "psnr_yuv"
    rows: Sequence[Row] = ()
    settings: dict[str, str] = field(default_factory=dict)
    """How each curve was made."""
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()

    def write(self, folder: Path) -> None:
        make_folder(folder)
        write_text(folder / "points.csv", csv_text(map(asdict, self.points), COLUMNS))
        write_text(folder / "results.json", self._json())
        markdown, latex = folder / "bd-rate.md", folder / "bd-rate.tex"
        if self.rows:
            write_text(markdown, tables.as_markdown(self.rows, self.metric, self.warnings))
            write_text(latex, tables.as_latex(self.rows, self.metric))
        else:  # a table from an earlier sweep would pass for this one's
            markdown.unlink(missing_ok=True)
            latex.unlink(missing_ok=True)
        self._plot(folder)
        write_text(folder / "index.html", self._page((folder / "rd.svg").read_bytes()))

    def _json(self) -> str:
        content = {key: value for key, value in asdict(self).items() if key != "rows"}
        content |= {"method": METHOD, "bd_rates": [asdict(row) | {"mean": row.mean} for row in self.rows]}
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

    def _page(self, plot: bytes) -> str:
        def cell(point: Point, column: str) -> str:
            value = getattr(point, column)
            return f"{value:.{DECIMALS.get(column, 2)}f}" if isinstance(value, int | float) else value or ""

        def listed(kind: str, lines: Sequence[str]) -> str:
            return "".join(f'<p class="{kind}">{html.escape(line)}</p>\n' for line in lines)

        return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
            table=tables.as_html(self.rows, self.metric) if self.rows else "",
            notes=listed("failure", self.failures) + listed("warning", self.warnings),
            plot=base64.b64encode(plot).decode(),
            method=html.escape(METHOD),
            settings="".join(
                f"<dt>{html.escape(name)}</dt><dd>{html.escape(text)}</dd>\n"
                for name, text in self.settings.items()
            ),
            points=tables.html_table(
                [COLUMNS, *([cell(p, column) for column in COLUMNS] for p in self.points)]
            ),
        )
