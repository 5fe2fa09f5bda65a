"""Streams of the tools that are not frozen, made afresh because their tables may still change."""

import struct
from dataclasses import replace

import numpy as np

from lievc.bitstream.container import write_stream
from lievc.bitstream.sequence import FROZEN_TOOLS, LOSSY_TOOLS, STREAM_TOOLS, PluginName, SequenceHeader
from lievc.formats import VideoFormat
from lievc.lab.vectors.improviser import Cue, Score, improvise
from lievc.lab.vectors.recipes.layouts import layout
from lievc.lab.vectors.recipes.wild import WILD_ODDS, WILD_SIZES
from lievc.lab.vectors.spelling import blob, gray, number, packet, table, tool_flags, varint

NEWER_TOOLS = [tool for tool in STREAM_TOOLS if tool not in FROZEN_TOOLS]
OF_THE_CONTAINER = {"checked_end", "color_description", "short_packets"}
OF_RANDOM_ACCESS = {"leading_frames", "open_groups", "parallel_frames", "field_reference"}
ALL = set(STREAM_TOOLS) - OF_THE_CONTAINER - {"lossless", "plugins", "past_pairs", "open_loop_pictures"}
BASIC = {"binary_splits", "transform_choice", "trained_contexts", "deblock", "inherit_contexts"}
ODDS = {"screen frame": 0.3, "filter use": 0.7, "intra": 0.3, "level above 0": 0.15, "group coded": 0.15}
SCREEN = {"screen frame": 1, "palette index": 0.7}
LIVELY = {"skip": 0.2, "intra": 0.02, "merge": 0.3, "luma coded": 0.9, "reference": 0.6}
"""So that frames of one block differ, and show which references they have."""
DOT = VideoFormat(8, 8, "400")


def layer(inputs, outputs, side=1, flags=0, adds=0, shift=8, largest=100):
    """The fields of 13.4, with random weights."""
    random = np.random.default_rng(inputs * outputs)
    weights = random.integers(-largest, largest + 1, outputs * inputs * side**2).astype(">i2")
    biases = random.integers(-9999, 9999, outputs).astype(">i4")
    return bytes([outputs, side, flags, adds, *[shift] * outputs]) + biases.tobytes() + weights.tobytes()


def network(inputs, *layers, before=None):
    return struct.pack("3B", STREAM_TOOLS.index(before) if before else 0, len(layers), inputs) + b"".join(
        layers
    )


NETWORKS = tuple(
    PluginName("network", f"number {i}", 1 + i, weights)
    for i, weights in enumerate([
        network(8, layer(8, 8, 3, flags=2, adds=1), layer(8, 3, 3)),
        network(14, layer(14, 5, 3, flags=1), layer(5, 5, adds=2), layer(5, 6), before="deblock"),
        network(3, layer(3, 1, 3), before="field_filter"),
        network(9, layer(9, 4, 3), before="trained_filter"),
    ])
)  # fmt: skip


def case(format, groups, tools, predictors=("block",), opens=(), score=None, odds=None, **fields):
    """A layout and a score. `opens` has the positions of the open groups."""
    parts = layout(format, groups, predictors, tools=tools, **({"references": 4} | fields))
    groups = tuple(replace(group, open=i in opens) for i, group in enumerate(parts.groups))
    return replace(parts, groups=groups), Score(odds=ODDS | (odds or {}), **(score or {}))


def alone(tool):
    """With as few other tools as lets all of it act."""
    tools = BASIC | {tool}
    if tool in ("leading_frames", "open_groups", "parallel_frames"):
        return case(DOT, [9, -16, -16, -1, -7, 1], tools, opens=(3,) * (tool == "open_groups"), odds=LIVELY)
    if tool == "past_pairs":
        return case(DOT, [30, -40, -1, -5], tools, structure="low-delay", odds=LIVELY)
    if tool == "open_loop_pictures":
        return case(VideoFormat(16, 8), [3], tools, temporal="haar", odds={"band coded": 0.5})
    if tool == "wavefront":
        # The fourth block takes the candidate that, without the tool, is two superblocks to its right.
        flags = {"quad split": [0] * 4, "skip": [1] * 4, "merge": [0, 0, 0, 1], "merge index": [1, 1, 1, 0]}
        varying_qp = Cue(flags={"frame header": [1]}, signed={"superblock qp": [1, 4, 4]})
        score = {"cues": {0: varying_qp, 1: Cue(flags=flags)}}
        odds = {"quad split": 0.2, "luma coded": 0.9}
        return case(VideoFormat(192, 128, "400"), [2], {tool}, score=score, odds=odds)
    odds = SCREEN if tool in ("block_copy", "palette") else {"filter runs": 1}
    return case(VideoFormat(40, 32), [3], tools, odds=odds, plugins=NETWORKS * (tool == "plugins"))


def open_loop(temporal, format, groups, **fields):
    tools = ALL - OF_RANDOM_ACCESS | {"open_loop_pictures"}
    score, odds = {"largest": {"vector": 7, "golomb": 63}}, {"band coded": 0.6, "detach": 0.3, "split": 0.8}
    return case(format, groups, tools, ["warp"], temporal=temporal, score=score, odds=odds, **fields)


def wild(qp, vectors):
    largest = WILD_SIZES | {"vector difference": vectors}
    score, odds = (
        {"qp": qp, "largest": largest, "wildness": 0.3},
        WILD_ODDS | {"intra": 0.4, "quad split": 0.4},
    )
    return case(VideoFormat(48, 32, "420", 10), [3], ALL, ["warp", "lie"], score=score, odds=odds)


CASES = {tool: alone(tool) for tool in NEWER_TOOLS if tool not in OF_THE_CONTAINER} | {
    "all": case(VideoFormat(72, 40), [5], ALL, ["warp", "block"], odds={"filter runs": 0.2}),
    "all, 4:0:0": case(
        VideoFormat(67, 66, "400"),
        [3],
        ALL - {"trellis", "deep_samples"} | {"plugins"},
        ["lie"],
        plugins=NETWORKS,
    ),
    "all, 4:2:2": case(VideoFormat(35, 43, "422", 10), [3], ALL | {"plugins"}, ["learned"], plugins=NETWORKS),
    "all, 4:4:4": case(VideoFormat(43, 27, "444"), [3], ALL | {"plugins"}, ["warp"], plugins=NETWORKS),
    "all, screen": case(VideoFormat(40, 24, "422"), [2], ALL - {"trained_contexts"}, odds=SCREEN),
    "all, lossless": case(VideoFormat(33, 25), [3], ALL - LOSSY_TOOLS | {"lossless"}, ["warp"]),
    "all, low delay": case(
        VideoFormat(16, 16), [11], ALL - OF_RANDOM_ACCESS | {"past_pairs"}, ["warp"], structure="low-delay"
    ),
    "all, dropped layers": case(
        DOT, [7, -13, -16, -3, -9, 1], ALL, opens=(1, 3), dropped_layers=2, odds=LIVELY
    ),
    "wild, fine": wild(4, 15),
    "wild, coarse": wild(57, 32767),
    "mcot": open_loop("mcot", VideoFormat(13, 11), [7, -1, -2]),
    "mcot, dropped layers": open_loop("mcot", VideoFormat(11, 9, "422", 10), [10], dropped_layers=1),
    "haar": open_loop("haar", VideoFormat(17, 9, "400"), [5, -4]),
    "haar, dropped layers": open_loop("haar", VideoFormat(9, 8, "444"), [5], dropped_layers=3),
}
TRACED = (
    "plugins", "open_groups", "parallel_frames", "past_pairs", "wavefront", "block_copy", "palette",
    "trained_intra", "all", "all, screen", "all, dropped layers", "mcot", "haar, dropped layers",
)  # fmt: skip
"""These reach every line of the reference decoder that the vectors leave."""


def improvised(name):
    """The reference decoder's pixels go into its pixel checks."""
    return improvise(*CASES[name])


def containers():
    """Valid streams of the tools that change no pixel."""
    tools = {"short_packets", "checked_end"}
    parts = improvise(*case(DOT, [1, -1, -1, 1], tools, structure="low-delay", odds=LIVELY))
    groups = [replace(g, first=first, short=True) for first, g in enumerate(parts.groups)]
    return {
        "short packets": write_stream(SequenceHeader.from_bytes(parts.header), groups),
        "colours": bytes(_with_colours(11, 16, chroma_siting=number(6), matrix=number(15))),
    }


def _with_colours(primaries, transfer, **changes):
    return gray(tools=tool_flags("color_description"), end=number(primaries) + number(transfer), **changes)


def _with_plug_ins(*entries, **changes):
    """Each entry has a kind, a name and weights."""
    spelled = "".join(
        number(kind) + blob(name) + number(0) + blob(weights) for kind, name, weights in entries
    )
    return gray(tools=tool_flags("plugins"), end=number(len(entries) - 1) + spelled, **changes)


def with_network(weights, name=b"net"):
    return _with_plug_ins((4, name, weights))


def _gray_file(tools, structure, *pieces):
    """The header of gray frames, and then these bytes."""
    return gray(tools=tool_flags(*tools), structure=number(structure)).start + b"".join(pieces)


def _gray_packet(key, first=0, is_open=0):
    check = gray().groups[0].pixel_check.to_bytes(4)
    return packet(varint(2 + key + 256 * is_open) + varint(first) + check + varint(0))


def with_filter_parameters(count, value):
    """A key frame that sends them, whatever their range."""
    name = "filter parameters"
    cue = Cue(flags={"filter use": [1, 1]}, signed={name: [value] * count}, magnitudes={name: [count]})
    parts = layout(DOT, [1], tools={"plugins"}, plugins=NETWORKS[:1])
    return improvise(parts, Score(cues={0: cue}), heed_ranges=False)


def _copy(*choice):
    """The only block of a frame is copied, with these flags of `copy choice`."""
    decisions = [0] * 6 + [0, 0] + [1, 1, 0, *choice]  # the QP, two fields, screen, copies and no split
    parts = layout(DOT, [1], tools={"block_copy"})
    return replace(parts, groups=(replace(parts.groups[0], units=(_even_odds(decisions),)),))


def _even_odds(decisions):
    """A unit's first decisions, where each is the first of its context and starts at even odds."""
    return int("".join(map(str, decisions)).ljust(16, "0") + "1" + "0" * 7, 2).to_bytes(3)


def invalid():
    """For each rule, a stream that breaks it, and a phrase of the reference decoder's complaint."""
    small, key, end = network(1, layer(1, 1)), _gray_packet(key=1), varint(0) + varint(1)
    wide = [layer(1, 128), *[layer(128, 128, 3, largest=0)] * 2, layer(128, 1)]
    pictures, short = tool_flags("open_loop_pictures"), ["short_packets"]
    broken = {
        "end check": (_gray_file(["checked_end"], 0, key, end, b"\0"), "end mark"),
        "short check": (_gray_file(short, 1, varint(1), key, varint(2), b"\0\0"), "check that ends"),
        "long packet": (_gray_file(short, 1, varint(1), key, varint(1), _gray_packet(0, 1)), "long packet"),
        "open key": (_gray_file(["open_groups"], 0, _gray_packet(1, is_open=1), end), "number of frames"),
        "open without the tool": (_gray_file([], 0, key, _gray_packet(0, 1, 1)), "number of frames"),
        "siting": (gray(chroma_siting=number(7)), "chroma siting"),
        "matrix": (gray(matrix=number(16)), "matrix"),
        "primaries": (_with_colours(12, 0), "primaries"),
        "transfer": (_with_colours(0, 17), "transfer"),
        "pictures in the closed loop": (gray(tools=pictures), "with the mode"),
        "pictures without a predictor": (
            gray(temporal=number(1), structure=number(2), tools=pictures, predictors=table()),
            "no predictor",
        ),
        "plug-ins in the open loop": (
            _with_plug_ins((4, b"net", small), temporal=number(1)),
            "with the mode",
        ),
        "kind": (_with_plug_ins((5, b"net", small)), "kind of a plug-in"),
        "missing plug-in": (_with_plug_ins((0, b"nowhere", b"")), "lacks the loop filter"),
        "five networks": (
            _with_plug_ins(*((4, bytes([65 + i]), small) for i in range(5))),
            "number of networks",
        ),
        "network twice": (_with_plug_ins(*[(4, b"net", small)] * 2), "is taken"),
        "built-in name": (with_network(small, b"field_filter"), "is taken"),
        "empty name": (with_network(small, b""), "may not be named"),
        "comma": (with_network(small, b"a,b"), "may not be named"),
        "white space": (with_network(small, "a\N{NO-BREAK SPACE}".encode()), "may not be named"),
        "no weights": (with_network(b""), "place"),
        "place": (with_network(network(1, layer(1, 1), before="trellis")), "place"),
        "no layers": (with_network(network(1)), "number of layers"),
        "33 layers": (with_network(network(1, *[layer(1, 1)] * 33)), "number of layers"),
        "after the layers": (with_network(small + b"\0"), "last layer"),
        "weights": (with_network(network(1, *wide)), "number of weights"),
        "outputs": (with_network(network(1, layer(1, 2))), "2 outputs"),
        "inputs": (with_network(network(9, layer(9, 1))), "number of inputs"),
        "channels": (with_network(network(1, layer(1, 129), layer(129, 1))), "number of channels"),
        "side": (with_network(network(1, layer(1, 1, side=2))), "side or flags"),
        "flags": (with_network(network(1, layer(1, 1, flags=4))), "side or flags"),
        "adds a later layer": (with_network(network(1, layer(1, 1, adds=2))), "do not fit"),
        "adds other channels": (with_network(network(2, layer(2, 1, adds=1))), "do not fit"),
        "shift": (with_network(network(1, layer(1, 1, shift=31))), "shift"),
        "overflow": (with_network(network(8, layer(8, 1, 3, largest=32767))), "32 bits"),
        "parameter count": (with_filter_parameters(1025, 0), "number of parameters"),
        "parameter": (with_filter_parameters(1, 32768), "filter's parameter"),
        "copy candidate": (_copy(0), "candidate that it lacks"),
        "copy vector": (_copy(1), "not decoded"),
    }
    for tool in sorted(OF_RANDOM_ACCESS):
        broken[f"{tool} in low delay"] = gray(structure=number(1), tools=tool_flags(tool)), "outside"
    for tool in ("past_pairs", "short_packets"):
        broken[f"{tool} in random access"] = gray(tools=tool_flags(tool)), "outside"
    for tool in sorted(LOSSY_TOOLS.intersection(NEWER_TOOLS)):
        broken[f"lossless {tool}"] = gray(tools=tool_flags("lossless", tool)), "lossless is listed"
    return {name: (bytes(stream), phrase) for name, (stream, phrase) in broken.items()}
