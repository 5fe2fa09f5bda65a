"""The description of a video in FFmpeg's terms, and the parts of it that PyAV has no attribute for."""

import re
import threading
from fractions import Fraction
from typing import Any

import av
import av.filter
import av.logging

# The code points of ITU-T H.273. Codes 5 and 6 are the same matrix, named for 625 and for 525 lines.
MATRICES = {
    1: "bt709", 4: "fcc", 6: "bt601", 5: "bt601", 7: "smpte240m", 8: "ycgco", 9: "bt2020", 10: "bt2020c",
    11: "smpte2085", 12: "chroma-derived-nc", 13: "chroma-derived-c", 14: "ictcp", 15: "ipt-c2",
    16: "ycgco-re", 17: "ycgco-ro",
}  # fmt: skip
PRIMARIES = {
    1: "bt709", 4: "bt470m", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 8: "film", 9: "bt2020",
    10: "smpte428", 11: "smpte431", 12: "smpte432", 22: "ebu3213",
}  # fmt: skip
TRANSFERS = {
    1: "bt709", 4: "bt470m", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 8: "linear", 9: "log100",
    10: "log316", 11: "iec61966-2-4", 12: "bt1361e", 13: "iec61966-2-1", 14: "bt2020-10", 15: "bt2020-12",
    16: "smpte2084", 17: "smpte428", 18: "arib-std-b67",
}  # fmt: skip
UNSPECIFIED, RGB_MATRIX, MATRIX_OF_625_LINES = 2, 0, 5

# FFmpeg's own enumerations. It writes the field orders 4 and 5 itself, for the top and the bottom first.
RANGES = {1: "limited", 2: "full"}
FIELD_ORDERS = {4: "top-first", 5: "bottom-first", 2: "top-first", 3: "bottom-first"}
SITINGS = {
    "left": "left", "center": "center", "topleft": "top-left", "top": "top", "bottomleft": "bottom-left",
    "bottom": "bottom",
}  # fmt: skip

_listening = threading.Lock()


def code_of(name: str, table: dict[Any, str], otherwise: Any = UNSPECIFIED) -> Any:
    return next((code for code, known in table.items() if known == name), otherwise)


def colors_of(frame: Any) -> dict[str, Any]:
    """The fields of `VideoFormat` that hold for RGB as for YUV."""
    return {
        "primaries": PRIMARIES.get(frame.color_primaries, "unspecified"),
        "transfer": TRANSFERS.get(frame.color_trc, "unspecified"),
    }


def filtered(frame: Any, name: str, arguments: str) -> Any:
    """The frame after one of FFmpeg's filters."""
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=frame.time_base or Fraction(1)
    )
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def siting_and_scan(frame: Any) -> tuple[str, str]:
    """PyAV shows neither, so read them from the line that the filter `showinfo` logs."""
    with _listening, av.logging.Capture() as logs:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            filtered(frame, "showinfo", "checksum=0")
        finally:
            av.logging.set_level(level)
    facts = dict(re.findall(r" (cl|i):(\w+)", "".join(text for _, _, text in logs)))
    scan = {"T": "top-first", "B": "bottom-first"}.get(facts.get("i", ""), "progressive")
    return SITINGS.get(facts.get("cl", ""), "unspecified"), scan
