"""What a reproduction measures: rows that set our figure beside the paper's."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    """One figure. The name ends with its unit; `paper` is None where the paper gives no number."""

    name: str
    measured: float
    paper: float | None = None


def write_results(results: Sequence[Result], path: Path) -> None:
    """Write the rows as JSON, which has no infinity: a figure that is not finite becomes null."""
    rows = [{"name": row.name, "measured": _finite(row.measured), "paper": row.paper} for row in results]
    path.write_text(json.dumps(rows, indent=2) + "\n", encoding="utf-8")


def format_results(results: Sequence[Result]) -> str:
    """The rows as an aligned text table."""
    lines = [("", "measured", "paper")]
    lines += [(row.name, _format_figure(row.measured), _format_figure(row.paper)) for row in results]
    width = max(len(name) for name, _, _ in lines)
    return "\n".join(f"{name:<{width}}  {measured:>9}  {paper:>9}" for name, measured, paper in lines)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _format_figure(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.3f}" if abs(value) < 1 else f"{value:.2f}"
