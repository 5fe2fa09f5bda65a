"""The BD-rate table as plain text, Markdown, LaTeX and HTML."""

import html
from collections.abc import Callable, Sequence

from lievc.lab.rd.bd_rate import Row
from lievc.lab.rd.points import METRICS
from lievc.lab.text import align, escape_latex, escape_markdown, plain_table


def caption(metric: str, rows: Sequence[Row]) -> str:
    doubts = " A figure in parentheses comes with a warning." * any(row.doubtful for row in rows)
    return f"BD-rate on {METRICS[metric].removesuffix(' (dB)')}, PCHIP; negative is better.{doubts}"


def _cells(
    rows: Sequence[Row], escape: Callable[[str], str] = str, number: str = "{:+.1f}%"
) -> list[list[str]]:
    def figure(value: float | None, doubtful: bool) -> str:
        if value is None:
            return "n/a"
        return f"({number.format(value)})" if doubtful else number.format(value)

    body = [
        [
            escape(f"{row.curve} vs {row.anchor}"),
            *(figure(value, clip in row.doubtful) for clip, value in row.bd_rates.items()),
            figure(row.mean, bool(row.doubtful)),
        ]
        for row in rows
    ]
    return [["", *map(escape, rows[0].bd_rates), "mean"], *body]


def as_text(rows: Sequence[Row], metric: str) -> str:
    return f"{caption(metric, rows)}\n{plain_table(_cells(rows))}"


def as_markdown(rows: Sequence[Row], metric: str, notes: Sequence[str]) -> str:
    head, *body = align(_cells(rows, escape_markdown))
    rule = [":" + "-" * (len(head[0]) - 1), *("-" * (len(cell) - 1) + ":" for cell in head[1:])]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
    remarks = "\n".join(f"- {escape_markdown(note)}" for note in notes)
    return "\n\n".join(filter(None, [caption(metric, rows), table, remarks])) + "\n"


def as_latex(rows: Sequence[Row], metric: str) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in align(_cells(rows, escape_latex, r"${:+.1f}\%$")))
    lines = [
        f"% {caption(metric, rows)}",
        r"% Needs \usepackage{booktabs}.",
        r"\begin{tabular}{l" + "r" * (len(rows[0].bd_rates) + 1) + "}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def as_html(rows: Sequence[Row], metric: str) -> str:
    return f"<p>{caption(metric, rows)}</p>\n{html_table(_cells(rows))}"


def html_table(cells: Sequence[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    return (
        '<div class="wide"><table>\n' + "\n".join(f"<tr>{line}</tr>" for line in lines) + "\n</table></div>"
    )
