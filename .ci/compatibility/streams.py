"""Streams that cross between the versions, in both directions."""

import hashlib
import json
import logging
from collections.abc import Iterator
from dataclasses import asdict, fields
from fractions import Fraction
from pathlib import Path

import numpy as np
from common import Tally, attempt, run, save_clip

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.sequence import STREAM_TOOLS
from lievc.plugins import load_plugin

EARLIER, NEWER, MODEL = Path("earlier.json"), Path("newer.json"), "model.npz"
ALL_PREDICTORS = "block,learned,lie,warp"
CHOICES = {setting.name: setting.metadata.get("choices") for setting in fields(lievc.Settings)}
Case = tuple[str, object, dict]
"""A name, a source and the options of `encode`."""


def summary(stream: str, **options: int) -> dict:
    """The fields of the format, and a digest of each frame."""
    with lievc.Decoder(stream, **options) as decoder:
        frames = [hashlib.sha256(b"".join(map(np.ndarray.tobytes, frame))).hexdigest() for frame in decoder]
    return {key: str(value) for key, value in asdict(decoder.format).items()} | {"frames": frames}


def assert_same(found: dict, wanted: dict) -> None:
    differing = [key for key in found.keys() & wanted.keys() if found[key] != wanted[key]]
    assert found["frames"] and not differing, f"these differ: {differing}"


def modes() -> Iterator[Case]:
    clip = save_clip("clip.y4m")
    for preset in CHOICES["preset"]:
        yield preset, clip, {"preset": preset}
    for setting in ("structure", "temporal"):
        for value in CHOICES[setting]:
            yield f"{value}-keyint-4", clip, {setting: value, "keyint": 4, "qp": 27}
            yield f"{value}-lossless", clip, {setting: value, "lossless": True, "frames": 5}
    for passes in (1, 2):
        yield f"passes-{passes}", clip, {"bitrate": 60, "passes": passes, "keyint": 4}
    yield "uniform", clip, {"quantizer": "uniform"}


def earlier_cases(release: Path) -> Iterator[Case]:
    yield from modes()
    clip, long = "clip.y4m", save_clip("long.y4m", 48, 32, 70)
    for value in CHOICES["structure"]:
        yield f"{value}-long", long, {"structure": value, "preset": "fast"}
    for value in CHOICES["temporal"][1:]:
        yield f"{value}-slow", clip, {"temporal": value, "preset": "slow"}
    yield "mcot-long", long, {"temporal": "mcot"}
    yield "mcot-adaptive", clip, {"temporal": "mcot", "tools": {"open_loop_adaptive": 1}}
    for qp in (0, 12, 63):
        yield f"qp-{qp}", clip, {"qp": qp, "frames": 3}
    for name in ALL_PREDICTORS.split(","):
        yield name, clip, {"predictors": name, "qp": 27}
    yield "all-low-delay", clip, {"predictors": ALL_PREDICTORS, "structure": "low-delay", "qp": 27}
    yield "split-merge", clip, {"predictors": "block,warp", "partition": "split-merge", "frames": 3}
    yield "model", clip, {"model": MODEL, "predictors": "learned", "qp": 27}
    for name in load_examples(release):
        yield f"plug-in-{name}", clip, {"predictors": name, "frames": 5}
    for name in STREAM_TOOLS:
        if name in lievc.settings.TOOLS:
            yield f"without-{name}", clip, {"tools": {name: 0}, "predictors": "block,warp", "frames": 5}
    sources = {
        "rgb": np.stack([np.stack([y, y[::-1], y[:, ::-1]], -1) for y, _, _ in lievc.open_video(clip)])
    }
    for chroma in ("400", "420", "422", "444"):
        for depth in (8, 10):
            name = f"{chroma}-{depth}"
            sources[name] = save_clip(f"{name}.y4m", 71, 37, chroma=chroma, bit_depth=depth)
    sources["one-pixel"] = save_clip("pixel.y4m", 1, 1)
    sources["tagged"] = save_clip("tagged.y4m", 24, 16, scan="bottom-first", pixel_aspect=Fraction(32, 27))
    for name, source in sources.items():
        yield name, source, {"preset": "slow", "frames": 3}
        yield f"{name}-lossless", source, {"lossless": True, "frames": 2}
        yield f"{name}-mcot", source, {"temporal": "mcot", "frames": 4}


def load_examples(release: Path) -> list[str]:
    return [name for path in sorted(release.glob("examples/*.py")) for name in load_plugin(path)]


def write_earlier(release: Path) -> None:
    tally, streams, extracts = Tally("streams written by the release"), {}, {}
    run("train", save_clip("training.y4m", frames=17), "-o", MODEL, "--steps", 40, "--operators", 1)
    for name, source, options in earlier_cases(release):
        with tally.case(name):
            lievc.encode(source, f"{name}.lie", threads=1, **options)
            streams[name] = summary(f"{name}.lie")
    layered = ["medium", "random-access-long", "hierarchical-p-long", "intra-long"]
    for name in layered + [f"{mode}-slow" for mode in CHOICES["temporal"][1:]]:
        for share in (2, 4):
            with tally.case(part := f"{name}-one-in-{share}"):
                lievc.extract(f"{name}.lie", f"{part}.lie", frame_rate=f"1/{share}")
                streams[part], extracts[part] = summary(f"{part}.lie"), (name, share)
    EARLIER.write_text(json.dumps({"tools": STREAM_TOOLS, "streams": streams, "extracts": extracts}))
    tally.report()


def read_earlier(release: Path) -> None:
    load_examples(release)
    record, tally = json.loads(EARLIER.read_text()), Tally("decode to the same pixels today")
    for name, wanted in record["streams"].items():
        with tally.case(name):
            for threads in (1, 2):
                assert_same(summary(f"{name}.lie", threads=threads), wanted)
            last = len(wanted["frames"]) - 1
            assert_same(summary(f"{name}.lie", start=last), {"frames": wanted["frames"][last:]})
    tally.report()
    tally = Tally("of its extracts and models are made or used again today")
    for part, (name, share) in record["extracts"].items():
        with tally.case(part):
            lievc.extract(f"{name}.lie", "again.lie", frame_rate=f"1/{share}")
            assert_same(summary("again.lie"), record["streams"][part])
    with tally.case(MODEL):
        lievc.encode("clip.y4m", "again.lie", model=MODEL, frames=3)
        assert len(summary("again.lie")["frames"]) == 3
        assert models_in("again.lie") == models_in("model.lie") != []
    tally.report()


def header_of(stream: str):
    with open(stream, "rb") as file:
        return ContainerReader(file).header


def models_in(stream: str) -> list[bytes]:
    return [predictor.model for predictor in header_of(stream).predictors if predictor.model]


def newer_cases(new_tools: list[str]) -> Iterator[Case]:
    """Every mode as it is today, then with none of the new tools, and then with each of them alone."""
    from lievc.tools import TOOLS, Scope

    off = {name: 0 for name in new_tools if name in TOOLS}
    for name, source, options in modes():
        yield name, source, options | {"frames": 3}
        yield f"{name}-with-released-tools", source, options | {"frames": 5, "tools": off}
    where = {Scope.LOW_DELAY: {"structure": "low-delay"}, Scope.OPEN_LOOP: {"temporal": "mcot"}}
    for name in off:
        tool = TOOLS[name]
        options = {"tools": off | {name: tool.highest}, "frames": 3, **where.get(tool.scope, {})}
        yield (
            name,
            "clip.y4m",
            options | ({"predictors": f"block,{tool.predictor}"} if tool.predictor else {}),
        )
    (filter_name,) = load_plugin(Path(__file__).parents[2] / "examples" / "dering.py")
    yield "plugins", "clip.y4m", {"tools": off, "frames": 2, "filters": filter_name}
    yield "color_description", save_clip("hdr.mkv", primaries="bt2020"), {"tools": off, "frames": 2}


def write_newer(release: Path) -> None:
    logging.disable(logging.WARNING)  # of tools that are switched off where they are idle anyway
    new_tools = list(STREAM_TOOLS[len(json.loads(EARLIER.read_text())["tools"]) :])
    tally, streams, seen = Tally("streams written today"), {}, set()
    for name, source, options in newer_cases(new_tools):
        with tally.case(name):
            lievc.encode(source, stream := f"newer-{name}.lie", threads=1, **options)
            listed = header_of(stream).tools & set(new_tools)
            streams[stream] = {"new tools": sorted(listed), "summary": summary(stream)}
            seen |= listed
    NEWER.write_text(json.dumps(streams))
    tally.report()
    tally = Tally("new tools are in some of them")
    for name in new_tools:
        with tally.case(name):
            assert name in seen, "no stream lists it"
    tally.report()


def read_newer(release: Path) -> None:
    streams, output = json.loads(NEWER.read_text()), Path("refused.y4m")
    tally = Tally("with new tools are refused by the release in one line, with no picture")
    for stream in (name for name, facts in streams.items() if facts["new tools"]):
        with tally.case(stream):
            for flags in ([], ["--conceal"]):
                status, _, messages = attempt("decode", stream, "-o", output, "--quiet", *flags)
                assert status == 3 and len(messages.splitlines()) == 1, f"status {status}: {messages}"
                assert "this version of lievc lacks" in messages, messages
                assert not output.exists(), "it wrote pictures"
    tally.report()
    tally = Tally("without new tools decode to the same pixels in the release")
    for stream in (name for name, facts in streams.items() if not facts["new tools"]):
        with tally.case(stream):
            assert_same(summary(stream), streams[stream]["summary"])
    tally.report()
