"""Improvised streams of the tools from identifier 14 on: each alone, and all together."""

from collections.abc import Iterator
from typing import Any

from lievc.bitstream.sequence import LOSSY_TOOLS, STREAM_TOOLS
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.recipes.layouts import (
    DOT,
    LATER_TOOLS,
    LIVELY,
    ODDS,
    SCREEN,
    layout,
    played,
    tools_for,
)
from lievc.lab.vectors.recipes.networks import NETWORKS
from lievc.lab.vectors.recipes.wild import WILD_ODDS, WILD_SIZES

BASIC = {"binary_splits", "transform_choice", "trained_contexts", "deblock", "inherit_contexts"}
ELSEWHERE = {"plugins", "checked_end", "color_description", "short_packets", "wavefront"}
"""Other modules have the recipes for these."""
BETWEEN = {"direction": 0.9, "reference": 0, "intra": 0.02, "skip": 0.7, "parameters change": 0.2}
SMALL_MOTION = {"vector difference": 3, "parameters": 1}
BANDS = {"band coded": 0.6, "detach": 0.3, "split": 0.8}
ALL = tools_for("random-access")


def recipes() -> Iterator[Recipe]:
    yield from (_alone(tool) for tool in STREAM_TOOLS if tool in LATER_TOOLS - ELSEWHERE)
    yield from _in_depth()
    yield from _together()
    yield from _band_pictures()


def _alone(tool: str) -> Recipe:
    """With as few other tools as lets all of it act. A tool that is declared later gets the last case."""
    tools, score = BASIC | {tool}, dict[str, Any](odds=ODDS | LIVELY)
    match tool:
        case "leading_frames" | "open_groups" | "parallel_frames":
            opens = [3] * (tool == "open_groups")
            parts = layout(DOT, [9, -16, -16, -1, -7, 1], opens=opens, tools=tools, references=4)
        case "past_pairs":
            parts = layout(DOT, [30, -40, -1, -5], structure="low-delay", tools=tools, references=4)
        case "open_loop_pictures":
            parts = layout(VideoFormat(16, 8), [3], temporal="haar", tools=tools, references=4)
            score = {"odds": ODDS | {"band coded": 0.5}}
        case "flow_threshold":
            parts = layout(VideoFormat(48, 32), [5], ["lie", "learned"], tools=tools, references=2)
            odds = ODDS | BETWEEN | {"luma coded": 0.3, "frame header": 1}
            score = {"odds": odds, "qp": 34, "largest": SMALL_MOTION}
        case "coarse_fields":
            tools |= {"field_reference", "field_filter"}
            parts = layout(VideoFormat(51, 49), [3], tools=tools, references=2)
            score = {"odds": ODDS | {"filter use": 1, "reference": 0.8}}
        case _:
            parts = layout(VideoFormat(40, 32), [3], tools=tools, references=4)
            odds = SCREEN if tool in ("block_copy", "palette") else {"filter runs": 1, "reference": 0.7}
            score = {"odds": ODDS | odds}
    name, purpose = f"tool-{tool.replace('_', '-')}", f"The tool {tool}, with few others."
    return Recipe(name, purpose, played(parts, **score), [f"tool {tool}"])


def _in_depth() -> Iterator[Recipe]:
    tools = ALL - {"trained_filter", "wiener", "block_copy", "palette", "sign_guessing"}
    parts = layout(VideoFormat(128, 64, "400"), [3], (), structure="intra", tools=tools & tools_for("intra"))
    odds = {"intra predictor": 0.4, "intra variant": 0.8, "mode class": 0.85, "secondary transform": 0.8}
    odds |= {"luma coded": 0.9, "luma coded by activity": 0.9, "binary split": 0.6, "quad split": 0.6}
    purpose = "The trained intra predictor, ranked modes and secondary transforms, in blocks of many shapes."
    uses = ["flag intra variant", "mode class = 11", "secondary transform = 6"]
    yield Recipe("intra-trained", purpose, played(parts, odds=ODDS | odds), uses)

    parts = layout(VideoFormat(128, 64), [3], tools=BASIC | {"masks", "ranked_merge"}, references=4)
    odds = {"intra": 0.05, "skip": 0.7, "merge": 0.6, "mask": 0.6, "second motion": 0.8, "quad split": 0.6}
    uses = ["second motion = 7", "mask = 3", "tool ranked_merge"]
    purpose = "Masks and ranked candidates, in blocks of many shapes."
    yield Recipe("masks-ranked", purpose, played(parts, odds=ODDS | odds), uses)

    for name, format, coarse in (
        ("fine", VideoFormat(51, 49, "422", 10), set[str]()),
        ("coarse", VideoFormat(99, 97, "400"), {"coarse_fields"}),
    ):
        parts = layout(format, [3], tools={"field_reference", "field_filter", *coarse}, references=2)
        make = played(parts, odds=ODDS | {"filter use": 1, "reference": 0.8, "quad split": 0.4})
        purpose = f"Dense fields that are {name}, from a pyramid of several levels."
        yield Recipe(f"fields-{name}", purpose, make, ["tool field_reference", "tool field_filter"])

    parts = layout(VideoFormat(64, 64, "444", 10), [2], tools=BASIC | {"block_copy", "palette"})
    odds = {"copies": 0.8, "has palette": 0.8, "quad split": 0.9, "intra": 1, "skip": 0}
    purpose, uses = (
        "The last candidate for a copy, and full palettes.",
        ["copy choice = 3", "has palette = 6"],
    )
    yield Recipe("screen-choices", purpose, played(parts, odds=ODDS | SCREEN | odds), uses)
    parts = layout(VideoFormat(16384, 1, "400"), [1], tools=["binary_splits", "block_copy"])
    odds = {"screen frame": 1, "quad split": 0, "binary split": 0, "part split": 0, "luma coded": 0.2}
    make = played(parts, odds=ODDS | odds | {"copies": 0.3})
    yield Recipe("screen-far", "Copies over the longest distances.", make, ["copy vector = 14"])


def _together() -> Iterator[Recipe]:
    for format, predictors, tools in (
        (VideoFormat(72, 40), ["warp", "block"], ALL),
        (VideoFormat(67, 66, "400"), ["lie"], ALL - {"trellis", "deep_samples"} | {"plugins"}),
        (VideoFormat(35, 43, "422", 10), ["learned"], ALL | {"plugins"}),
        (VideoFormat(43, 27, "444"), ["warp"], ALL | {"plugins"}),
    ):
        plugins, sampling = NETWORKS * ("plugins" in tools), f"{format.chroma} at {format.bit_depth} bits"
        parts = layout(format, [3 if plugins else 5], predictors, tools=tools, references=4, plugins=plugins)
        purpose = f"All that random access allows, in {sampling}."
        make = played(parts, odds=ODDS | {"filter runs": 0.3})
        yield Recipe(f"all-{format.chroma}", purpose, make, [f"closed loop {sampling}"])

    parts = layout(VideoFormat(40, 24, "422"), [2], tools=ALL - {"trained_contexts"}, references=4)
    make = played(parts, odds=ODDS | SCREEN)
    yield Recipe("all-screen", "Screen frames, and no trained contexts.", make, ["flag screen frame"])
    parts = layout(VideoFormat(33, 25), [3], ["warp"], tools=ALL - LOSSY_TOOLS | {"lossless"}, references=4)
    yield Recipe("all-lossless", "All that lossless allows.", played(parts, odds=ODDS), ["tool lossless"])
    tools = tools_for("low-delay")
    parts = layout(VideoFormat(16, 16), [11], ["warp"], structure="low-delay", tools=tools, references=4)
    yield Recipe("all-low-delay", "All that low delay allows.", played(parts, odds=ODDS), ["tool past_pairs"])
    parts = layout(DOT, [7, -13, -16, -3, -9, 1], opens=(1, 3), tools=ALL, references=4, dropped_layers=2)
    purpose, uses = "Open groups that show one frame in 4.", ["closed loop drops 2", "tool open_groups"]
    yield Recipe("all-dropped", purpose, played(parts, odds=ODDS | LIVELY), uses)

    for name, qp, vectors in (("fine", 4, 15), ("coarse", 57, 32767)):
        parts = layout(VideoFormat(48, 32, "420", 10), [3], ["warp", "lie"], tools=ALL, references=4)
        odds = ODDS | WILD_ODDS | {"intra": 0.4, "quad split": 0.4}
        make = played(
            parts, qp=qp, odds=odds, largest=WILD_SIZES | {"vector difference": vectors}, wildness=0.3
        )
        purpose = f"Huge values with all tools, at a {name} quantizer."
        yield Recipe(f"wild-all-{name}", purpose, make, ["tool rich_contexts"])


def _band_pictures() -> Iterator[Recipe]:
    for mode, format, groups, dropped in (
        ("mcot", VideoFormat(13, 11), [7, -1, -2], 0),
        ("mcot", VideoFormat(11, 9, "422", 10), [10], 1),
        ("haar", VideoFormat(17, 9, "400"), [5, -4], 0),
        ("haar", VideoFormat(9, 8, "444"), [5], 3),
    ):
        parts = layout(
            format,
            groups,
            ["warp"],
            temporal=mode,
            tools=tools_for(mode),
            references=4,
            dropped_layers=dropped,
        )
        yield Recipe(
            f"open-pictures-{mode}{'-dropped' * bool(dropped)}",
            f"{mode} whose bands are pictures with all tools, showing one frame in {2**dropped}.",
            played(parts, odds=ODDS | BANDS, largest={"vector": 7, "golomb": 63}),
            ["tool open_loop_pictures", f"open loop drops {dropped}"],
        )
