"""One HTML file that holds the pictures, the blocks, and the script that draws them."""

import base64
import html
import io
import json
from collections.abc import Iterable
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from lievc.formats import VideoFormat
from lievc.lab.text import printable
from lievc.video.image_writer import eight_bit_picture
from lievc.video.pixel_formats import describe

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace

DECIMALS = 4
MID_GRAY = 128


def render_page(name: str, format: VideoFormat, traces: Iterable["FrameTrace"]) -> str:
    stream = {"width": format.width, "height": format.height, "frames": [_frame(t, format) for t in traces]}
    style, script, page = (
        files(__package__).joinpath(f"page.{suffix}").read_text("utf-8") for suffix in ("css", "js", "html")
    )
    return Template(page).substitute(
        name=html.escape(printable(name)),
        format=html.escape(describe(format)),
        # A plug-in names its own predictor, and `</script>` in that name must not end the element.
        data=json.dumps(stream, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=style,
        script=script,
    )


def _frame(trace: "FrameTrace", format: VideoFormat) -> dict[str, Any]:
    residual = np.rint(trace.residual[0] / (1 << (format.bit_depth - 8))) + MID_GRAY
    return {
        "index": int(trace.index),
        "kind": trace.kind,
        "layer": int(trace.layer),
        "qp": int(trace.qp),
        "bytes": int(trace.size),
        "predictors": list(trace.predictor_names),
        "elements": {name: round(float(bits), 2) for name, bits in trace.element_bits.items()},
        "columns": {field: _listed(trace.blocks[field]) for field in trace.blocks.dtype.names or ()},
        "picture": _png(eight_bit_picture(trace.frame, format)),
        "residual": _png(residual.clip(0, 255).astype(np.uint8)),
    }


def _listed(column: NDArray[Any]) -> list[Any]:
    return (column.astype(float).round(DECIMALS) if column.dtype.kind == "f" else column.astype(int)).tolist()


def _png(picture: NDArray[Any]) -> str:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "png", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
