"""One HTML file that holds the pictures, the blocks, and the script that draws them."""

import html
import json
import logging
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from numpy.typing import NDArray

from lievc.decoder.trace import FrameTrace
from lievc.formats import VideoFormat
from lievc.lab.inspector.inputs import Input, Shown
from lievc.lab.inspector.layers import color_rows, trace_layers, video_layers
from lievc.lab.text import printable
from lievc.video.pixel_formats import describe

DECIMALS = 4
DEFAULT_RATE = 25
SCRIPTS = ("samples.js", "overlays.js", "tables.js", "page.js")


def render_page(
    name: str, format: VideoFormat, traces: Iterable[FrameTrace], others: Sequence[Input] = ()
) -> str:
    """The frames of a stream, and beside each the same frame of the `others`."""
    frames: list[list[dict[str, Any] | None]] = [[] for _ in range(1 + len(others))]
    for trace in traces:
        for column, shown in zip(frames, [trace, *(each.frame(trace.index) for each in others)], strict=True):
            column.append(None if shown is None else _frame(shown))
    for other, column in zip(others, frames[1:], strict=True):
        if None in column:
            lacking = other.name, column.count(None), len(column)
            logging.getLogger("lievc").warning("%s lacks %d of the %d frames on the page", *lacking)
    names = _short_names([name, *(each.name for each in others)])
    facts = [(format, False), *((each.format, each.is_source) for each in others)]
    clip = {
        "width": format.width,
        "height": format.height,
        "shapes": format.plane_shapes,
        "planes": "GBR" if format.matrix == "gbr" else "YUV"[: len(format.plane_shapes)],
        "rate": float(format.frame_rate or DEFAULT_RATE),
        "inputs": [
            {
                "name": title,
                "depth": own.bit_depth,
                "colors": color_rows(own),
                "isSource": source,
                "frames": column,
            }
            for title, (own, source), column in zip(names, facts, frames, strict=True)
        ],
    }
    return Template(_resource("page.html")).substitute(
        name=html.escape(", ".join(names)),
        format=html.escape(describe(format)),
        # A plug-in names its own predictor, and `</script>` in that name must not end the element.
        data=json.dumps(clip, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_resource("page.css"),
        script="\n".join(map(_resource, SCRIPTS)),
    )


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _short_names(paths: Sequence[str]) -> list[str]:
    """Each with its folder only where that tells it from another."""
    names = [Path(path).name for path in paths]
    return [
        printable(name if names.count(name) == 1 else path) for name, path in zip(names, paths, strict=True)
    ]


def _frame(shown: Shown) -> dict[str, Any]:
    if not isinstance(shown, FrameTrace):
        return {"layers": video_layers(shown)}
    return {
        "index": int(shown.index),
        "kind": shown.kind,
        "layer": int(shown.layer),
        "qp": int(shown.qp),
        "bytes": int(shown.size),
        "predictors": shown.predictor_names,
        "intraPredictors": shown.intra_predictor_names,
        "transforms": shown.transform_names,
        "filters": list(shown.filter_inputs),
        "made": list(shown.made),
        "elements": {name: round(float(bits), 2) for name, bits in shown.element_bits.items()},
        "blocks": _columns(shown.blocks),
        "units": _columns(shown.units),
        "layers": trace_layers(shown),
    }


def _columns(records: NDArray[Any]) -> dict[str, list[Any]]:
    columns = {field: records[field] for field in records.dtype.names or ()}
    return {
        field: (
            column.astype(float).round(DECIMALS) if column.dtype.kind == "f" else column.astype(int)
        ).tolist()
        for field, column in columns.items()
    }
