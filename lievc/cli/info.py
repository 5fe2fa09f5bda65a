"""`lievc info`."""

import argparse
import io
import json
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from lievc.cli import flags
from lievc.cli.encode import describe_rate
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import StreamError
from lievc.formats import VideoFormat
from lievc.lab.text import plain_table, printable
from lievc.video.pixel_formats import describe
from lievc.video.reader import open_limited


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument("--per-frame", action="store_true", help="list every frame, in coding order")
    parser.add_argument("--headers", action="store_true", help="decode nothing: no shares of predictors")
    flags.add_max_pixels_flag(parser)
    flags.add_plugin_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    with open_limited(arguments.input, arguments.max_pixels) as file:
        stream = file.read()
    from lievc.decoder.summary import summarize

    announce_compiling()
    summary = summarize(io.BytesIO(stream))
    flags.load_plugins(arguments.plugin)
    facts = asdict(summary)
    format = facts.pop("format")
    frame_list = facts.pop("frames")
    facts |= format | {"frames": len(frame_list), "predictor_shares": None, "plugin_shares": None}
    if summary.temporal == "closed-loop" and not arguments.headers:
        facts |= _shares(stream, len(frame_list))
    if arguments.json:
        print(json.dumps(facts | {"frame_list": frame_list}, indent=2, default=str))
    else:
        print("\n\n".join(_sections(facts, summary.format, frame_list, arguments.per_frame)))


def _shares(stream: bytes, frame_count: int) -> dict[str, Any]:
    """Empty if the headers are sound but this decoder lacks something, such as a plug-in."""
    from lievc.bitstream.container import ContainerReader
    from lievc.codec.stages import registry
    from lievc.decoder.trace import trace
    from lievc.lab.shares import predictor_shares

    try:
        registry.for_stream(ContainerReader(io.BytesIO(stream)).header)
    except StreamError as error:
        log.warning("the shares of predictors are left out: %s", error)
        return {}
    plugins: dict[str, float] = defaultdict(float)

    def note_plugins(frame: Any) -> Any:
        for name, share in frame.plugin_shares.items():
            plugins[name] += share / frame_count
        return frame

    with Progress("decoding", frame_count) as progress:
        predictors = predictor_shares(map(note_plugins, progress.counting(trace(io.BytesIO(stream)))))
    return {"predictor_shares": predictors, "plugin_shares": plugins}


def _sections(
    facts: dict[str, Any], format: VideoFormat, frames: list[dict[str, Any]], per_frame: bool
) -> list[str]:
    display = {
        "pixel aspect": format.pixel_aspect,
        "range": format.color_range,
        "matrix": format.matrix,
        "primaries": format.primaries,
        "transfer": format.transfer,
        "chroma siting": format.chroma_siting,
        "scan": format.scan,
    }
    lines = {
        "video": describe(format) + (", from RGB" if format.from_rgb else ""),
        "display": ", ".join(
            f"{key} {value}" for key, value in display.items() if value not in (None, "unspecified")
        ),
        "size": describe_rate(facts["size"], len(frames), format),
        "coding": f"version {facts['version']}, {facts['temporal']}{', lossless' * facts['lossless']}",
        "predictors": ", ".join(facts["predictors"]),
        "tools": ", ".join(facts["tools"]),
    }
    if facts["plugins"]:
        lines["plug-ins"] = "; ".join(map(_describe_plugin, facts["plugins"]))
    sections = ["\n".join(f"{label:12}{printable(text) or 'none'}" for label, text in lines.items())]
    sections.append(_frames_by_layer(frames, facts["size"]))
    if shares := facts["predictor_shares"]:
        rows = [[name, f"{share['area']:.1%}", f"{share['bits']:.1%}"] for name, share in shares.items()]
        sections.append(plain_table([["predictor", "area", "bits"], *rows]))
    if shares := facts["plugin_shares"]:
        sections.append(
            plain_table([["plug-in", "area"], *([name, f"{x:.1%}"] for name, x in shares.items())])
        )
    if per_frame:
        rows = [[str(frame[key]) for key in ("index", "kind", "layer", "qp", "size")] for frame in frames]
        sections.append(plain_table([["frame", "kind", "layer", "QP", "bytes"], *rows]))
    return sections


def _describe_plugin(plugin: dict[str, Any]) -> str:
    weights = f", with {count_of(plugin['weight_bytes'], 'byte')} of weights" * bool(plugin["weight_bytes"])
    return f"{plugin['kind']} {plugin['name']}, version {plugin['version']}{weights}"


def _frames_by_layer(frames: list[dict[str, Any]], total: int) -> str:
    rows = [["kind", "layer", "frames", "mean QP", "bytes", "share"]]
    for layer, kind in sorted({(frame["layer"], frame["kind"]) for frame in frames}):
        alike = [frame for frame in frames if (frame["layer"], frame["kind"]) == (layer, kind)]
        size, qp = sum(frame["size"] for frame in alike), sum(frame["qp"] for frame in alike) / len(alike)
        rows.append([kind, str(layer), str(len(alike)), f"{qp:.1f}", f"{size:,}", f"{size / total:.1%}"])
    return plain_table(rows)
