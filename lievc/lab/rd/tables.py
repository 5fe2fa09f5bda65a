"""The tables as plain text, Markdown, LaTeX and HTML.

A table is a list of sections, each a row of headings and rows of figures.
"""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lievc.lab.rd.bd_rate import Row
from lievc.lab.rd.points import METRICS
from lievc.lab.rd.scores import HEADINGS, TIMES, Figures, Score
from lievc.lab.text import align, escape_latex, escape_markdown

DOUBTS = " A figure in parentheses comes with a warning."


@dataclass(frozen=True)
class Figure:
    value: float | None
    doubtful: bool = False
    is_ratio: bool = False

    def text(self, percent: str = "{:+.1f}%", ratio: str = "{:.2f}x") -> str:
        if self.value is None:
            return "n/a"
        text = (ratio if self.is_ratio else percent).format(self.value)
        return f"({text})" if self.doubtful else text


Section = list[list[str | Figure]]


@dataclass(frozen=True)
class Table:
    caption: str
    sections: list[Section]

    def text(self) -> str:
        sections = ("\n".join("  ".join(row).rstrip() for row in section) for section in self._aligned(str))
        return f"{self.caption}\n" + "\n\n".join(sections)

    def markdown(self, notes: Sequence[str] = ()) -> str:
        parts = [self.caption]
        for head, *body in self._aligned(escape_markdown):
            rule = [":" + "-" * (len(head[0]) - 1), *("-" * max(len(cell) - 1, 1) + ":" for cell in head[1:])]
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body)))
        parts.append("\n".join(f"- {escape_markdown(note)}" for note in notes))
        return "\n\n".join(filter(None, parts)) + "\n"

    def latex(self) -> str:
        lines = [f"% {self.caption}", r"% Needs \usepackage{booktabs}."]
        lines.append(r"\begin{tabular}{l" + "r" * (len(self.sections[0][0]) - 1) + "}")
        for index, section in enumerate(self._aligned(escape_latex, r"${:+.1f}\%$", r"${:.2f}\times$")):
            head, *body = (" & ".join(row) + r" \\" for row in section)
            lines += [r"\midrule" if index else r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"

    def html(self) -> str:
        sections = [[[cell.strip() for cell in row] for row in section] for section in self._aligned(str)]
        return f"<p>{html.escape(self.caption)}</p>\n{html_table(*sections)}"

    def _aligned(self, escape: Callable[[str], str], *formats: str) -> list[list[list[str]]]:
        cells = [
            [escape(cell) if isinstance(cell, str) else cell.text(*formats) for cell in row]
            for section in self.sections
            for row in section
        ]
        rows = iter(align(cells))
        return [[next(rows) for _ in section] for section in self.sections]


def by_clip(rows: Sequence[Row], metric: str) -> Table:
    """One metric: a row for each pair of curves, and a column for each clip."""
    section: Section = [["", *rows[0].bd_rates, "mean"]]
    for row in rows:
        figures = [Figure(value, clip in row.doubtful) for clip, value in row.bd_rates.items()]
        section.append([row.title, *figures, Figure(row.mean, bool(row.doubtful))])
    doubts = DOUBTS * any(row.doubtful for row in rows)
    return Table(
        f"BD-rate on {METRICS[metric].removesuffix(' (dB)')}, PCHIP; negative is better.{doubts}", [section]
    )


def side_by_side(scores: Sequence[Score], vmaf: str | None = None) -> Table:
    """Every metric and both times: a section for each pair of curves, and a row for each clip and mean."""
    everything = [figures for score in scores for figures in score.clips.values()]
    columns = [key for key in HEADINGS if any(figures.values.get(key) is not None for figures in everything)]
    headings = [HEADINGS[key] for key in columns]
    sections: list[Section] = []
    for score in scores:
        section: Section = [[score.title, *headings]]
        section += [[name, *figures_in(figures, columns)] for name, figures in score.lines()]
        sections.append(section)
    caption = "BD-rate, PCHIP; negative is better." + f" VMAF is {vmaf}." * bool(vmaf and "vmaf" in columns)
    caption += " Times are ratios at equal quality." * bool(set(TIMES) & set(columns))
    return Table(caption + DOUBTS * any(figures.doubtful for figures in everything), sections)


def figures_in(figures: Figures, columns: Sequence[str]) -> list[Figure]:
    return [Figure(figures.values.get(key), key in figures.doubtful, key in TIMES) for key in columns]


def html_table(*sections: Sequence[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for cells in sections
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    return (
        '<div class="wide"><table>\n' + "\n".join(f"<tr>{line}</tr>" for line in lines) + "\n</table></div>"
    )
