"""Recipes for streams that each break one rule of the specification, by as little as possible."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from lievc.bitstream.container import write_end, write_group
from lievc.bitstream.sequence import LOSSY_TOOLS, STRUCTURES
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue, Score, improvise
from lievc.lab.vectors.recipes.layouts import block_band, key_frame_unit, layout, opening
from lievc.lab.vectors.spelling import (
    Bits,
    Parts,
    entry,
    gray,
    number,
    packet,
    ratio,
    table,
    to_bytes,
    tool_flags,
    varint,
)
from lievc.tools import IN_STREAMS, Scope

INTRA, HAAR = number(2), number(2)
OUT_OF_RANGE = "out of range"
BAD_CHROMA_OFFSET = Cue(signed={"frame header": [13]})
SMALL = VideoFormat(8, 8, "400", 10)


def broken(name: str, purpose: str, error: str, make: Callable[[], bytes | Parts]) -> Recipe:
    return Recipe(f"invalid-{name}", f"{purpose}.", lambda: bytes(make()), error=error)


def recipes() -> Iterator[Recipe]:
    yield from _files()
    yield from _groups()
    yield from _header_fields()
    yield from _tools_out_of_place()
    yield from _predictor_tables()
    yield from _models()
    yield from _frames()
    yield from _copies()
    yield from _open_loop()


def _files() -> Iterator[Recipe]:
    parts = gray()
    sound, start, end = bytes(parts), parts.start, write_end(1)
    [group], after_signature = parts.groups, sound[len(parts.start) :]
    overlong_unit = packet(varint(3) + varint(0) + group.pixel_check.to_bytes(4) + varint(1))
    for name, purpose, error, data in (
        ("empty", "A file of no bytes", "empty", b""),
        ("signature", "Another signature", "not a lievc stream", b"LIF" + sound[3:]),
        ("version", "Version 255", "version 255", b"LIE\xff" + sound[4:]),
        ("header-crc", "The header's CRC is wrong", "fails its check", flipped(sound, len(start) - 1)),
        ("group-crc", "A group's CRC is wrong", "fails its check", flipped(sound, -len(end) - 1)),
        (
            "varint",
            "A varint of 6 bytes",
            "bad length",
            sound[:4] + packet(parts.header, 6) + after_signature,
        ),
        ("cut", "The file ends within a packet", "cut short", sound[: -len(end) - 1]),
        ("no-end", "The file ends after a group", "cut short", sound[: -len(end)]),
        ("unit-size", "A unit runs past its packet", "cut short", start + overlong_unit + end),
        ("no-group", "There is no group", "0 frames", start + write_end(0)),
        ("total", "The total is one too high", "2 frames", sound[: -len(end)] + write_end(2)),
        ("after-end", "A byte follows the total", "follows the end", sound + b"\0"),
        ("first", "A packet is repeated", "misplaced", start + 2 * write_group(group) + write_end(2)),
    ):
        yield broken(name, purpose, error, data.__bytes__)


def flipped(data: bytes, position: int) -> bytes:
    changed = bytearray(data)
    changed[position] ^= 1
    return bytes(changed)


def _regrouped(parts: Parts, **changes: Any) -> Callable[[], Parts]:
    return lambda: replace(parts, groups=(replace(parts.groups[0], **changes),))


def _groups() -> Iterator[Recipe]:
    one = gray(structure=INTRA)
    [group] = one.groups
    nothing = replace(one, groups=(group, replace(group, frame_count=0, pixel_check=0, units=())))
    yield broken("no-frames", "A group of 0 frames", "0 frames", lambda: nothing)
    yield broken("66-frames", "A group of 66 frames", "66 frames", lambda: gray(frames=66, structure=INTRA))
    purpose = "A group of 10 of the largest pictures"
    yield broken("group-area", purpose, "10 frames", lambda: gray(8192, 4352, 10, structure=INTRA))
    yield broken("no-key", "The first group lacks `key`", "key frame", _regrouped(one, key=False))
    yield broken("few-units", "A frame lacks its unit", "1 of its 2", _regrouped(one, frame_count=2))
    halved = gray(structure=INTRA, dropped_layers=number(1))
    make = _regrouped(halved, frame_count=2, units=(b"", b""))
    yield broken("many-units", "A dropped frame has a unit", "2 of its 1", make)
    make = _regrouped(gray(temporal=HAAR), units=())
    yield broken("open-units", "A group of the open loop has no unit", "0 of its 1", make)
    make = _regrouped(one, pixel_check=group.pixel_check ^ 1)
    yield broken("pixel-check", "The pixel check is wrong", "match", make)
    make = _regrouped(one, units=(b"\xff" * 8,))
    yield broken("range", "The offset lies outside the range decoder's range", OUT_OF_RANGE, make)


def _header(name: str, purpose: str, error: str, **changes: Any) -> Recipe:
    return broken(name, purpose, error, lambda: gray(**changes))


def _header_fields() -> Iterator[Recipe]:
    yield _header("width", "A width of 16385", "16385x1", width=16385, height=1)
    yield _header("height", "A height of 16385", "1x16385", width=1, height=16385)
    yield _header("area", "One row more than the largest area", "8192x4353", width=8192, height=4353)
    # Far past the end of each list, so that these stay invalid as the lists grow.
    for field in (
        "chroma",
        "bit_depth",
        "frame_rate",
        "pixel_aspect",
        "color_range",
        "chroma_siting",
        "scan",
        "matrix",
        "temporal",
        "structure",
    ):
        code = "1" * (field in ("frame_rate", "pixel_aspect")) + number(1000)
        yield _header(
            field.replace("_", "-"), f"An unknown choice of `{field}`", "1000, which", **{field: code}
        )
    for field, codes in (("primaries", (1000, 0)), ("transfer", (0, 1000))):
        flags, colors = tool_flags("color_description"), "".join(map(number, codes))
        yield _header(field, f"An unknown choice of `{field}`", "1000, which", tools=flags, end=colors)
    yield _header(
        "number", "A number with a prefix of 65 ones", "too large", references=number((1 << 65) - 1)
    )
    yield _header("gbr", "The matrix gbr without 4:4:4", "gbr needs chroma 444", matrix=number(4))
    yield _header("ratio", "A frame rate of 2^31", "frame rate", frame_rate=ratio(1 << 31, 1))
    yield _header("comment", "A comment of 65537 bytes", "65537 bytes", comment=number(65537))
    yield _header("references", "5 references", "5 references", references=number(4))
    yield _header("dropped-layers", "7 dropped layers", "7 dropped layers", dropped_layers=number(7))
    yield _header("tool-count", "1025 tool flags", "1025 tools", tools=tool_flags(count=1025))
    yield _header("tool", "An unknown tool", "tool 1023", tools=tool_flags(1023))
    for lossy in sorted(LOSSY_TOOLS):
        name = "lossless-" + lossy.replace("_", "-")
        mode = HAAR if IN_STREAMS[lossy].scope is Scope.OPEN_LOOP else number(0)
        flags = tool_flags("lossless", lossy)
        yield _header(name, f"Lossless with {lossy}", lossy, temporal=mode, tools=flags)
    sound = gray()
    for name, purpose, error, header in (
        ("header-cut", "The header ends within a field", "middle of a field", sound.header[:-1]),
        ("header-byte", "A zero byte follows the header's fields", "after its last", sound.header + b"\0"),
    ):
        yield broken(name, purpose, error, replace(sound, header=header).__bytes__)
    yield _header(
        "header-bit",
        "A one follows the header's fields",
        "after its last",
        predictors=table(entry("block")) + "1",
    )


def _tools_out_of_place() -> Iterator[Recipe]:
    for name, tool in IN_STREAMS.items():
        if wrong := next((each for each in STRUCTURES if not tool.scope.allows(each)), None):
            fields = {"structure": number(STRUCTURES.index(wrong)), "tools": tool_flags(name)}
            yield _header(f"misplaced-{name.replace('_', '-')}", f"{name} in {wrong}", name, **fields)
    fields = {"temporal": HAAR, "tools": tool_flags("leading_frames")}
    yield _header("open-leading-frames", "leading_frames in the open loop", "leading_frames", **fields)
    fields = {"temporal": HAAR, "structure": INTRA, "tools": tool_flags("open_loop_pictures")}
    purpose = "Band pictures without a predictor"
    yield _header("open-no-predictor", purpose, "no predictor", predictors=table(), **fields)


def _predictor_tables() -> Iterator[Recipe]:
    nine = [entry(f"p{i}".encode()) for i in range(9)]
    for name, purpose, error, entries in (
        ("no-predictor", "An empty predictor table", "no predictor", []),
        ("9-predictors", "9 predictors", "9 predictors", nine),
        ("predictor", "An unknown built-in predictor", "predictor 1000", [entry(1000)]),
        ("predictor-version", "An unknown version of `block`", "version 1000", [entry("block", 1000)]),
        ("predictor-twice", "A predictor is listed twice", "twice", [entry("block")] * 2),
        ("plug-in", "A plug-in that the decoder lacks", "'no such plug-in'", [entry(b"no such plug-in")]),
        ("name-empty", "A plug-in without a name", "name ''", [entry(b"")]),
        ("name-built-in", "A built-in name, spelled out", "name 'block'", [entry(b"block")]),
        ("name-long", "A name of 256 bytes", "256 bytes", [entry(b"n" * 256)]),
        ("model-of-block", "`block` has a model", "model", [entry("block", 1, b"\0")]),
        (
            "model-size",
            "A model of 2^20 + 1 bytes",
            "1048577",
            [entry("learned")[:-1] + number((1 << 20) + 1)],
        ),
    ):
        yield _header(name, purpose, error, predictors=table(*entries))


def _models() -> Iterator[Recipe]:
    absent, one_weight = "0", "11" + number(1023, 4) + "0"
    cases: list[tuple[str, str, str, list[Bits]]] = [
        ("operators", "A model of 9 operators", "9 operators", [number(9), absent, absent]),
        ("weight", "A weight of 1024", "weight of 1024", [number(1), absent, one_weight, "0" * 107]),
        ("cut", "A model that ends too soon", "middle of a field", [number(1), absent, "1"]),
        ("end", "A one follows the model", "after its last", [number(0), absent, absent, "1"]),
    ]
    for name, purpose, error, fields in cases:
        yield _header(
            f"model-{name}", purpose, error, predictors=table(entry("learned", 1, to_bytes(fields)))
        )


def overstepping(name: str, purpose: str, parts: Parts, score: Score, error: str = OUT_OF_RANGE) -> Recipe:
    return broken(name, purpose, error, lambda: improvise(parts, score, heed_ranges=False))


def _frame(name: str, purpose: str, cue: Cue, tool: str = "", unit: int = 0) -> Recipe:
    """The cue is for the last unit."""
    parts = layout(SMALL, [unit + 1], ["lie"], tools=[tool] * bool(tool))
    return overstepping(name, purpose, parts, Score(cues={unit: cue}))


def _frames() -> Iterator[Recipe]:
    yield _frame("frame-qp", "A frame's QP of 64", Cue([40, 0]), "inherit_contexts", unit=2)
    yield _frame("chroma-offset", "A chroma offset of 13", BAD_CHROMA_OFFSET)
    yield _frame("binary-depth", "A binary depth of 4", Cue(signed={"frame header": [0, 4]}), "binary_splits")
    cue = Cue([63], {"frame header": [1]}, {"superblock qp": [1]})
    yield _frame("superblock-qp", "A superblock's QP of 64", cue)
    cue = Cue([], {"reconstruction levels": [1]}, {"reconstruction levels": [-32]})
    yield _frame("level-offset", "A level offset of -32", cue, "lloyd_max")
    flags = {"part split": [0], "intra mode is probable": [1], "luma coded": [1], "last position": [0, 0]}
    flags["level above 1"] = [1, 1, 1]
    yield _frame("level", "A level of 16384", Cue([0, 16380], flags))
    yield _frame("level-prefix", "A level whose code has the longest prefix", Cue([0, 1 << 24], flags))
    cue = Cue([], {"wiener use": [1]}, {"wiener taps": [-128]})
    yield _frame("wiener-tap", "A Wiener tap of -128", cue, "wiener")

    flags = {"skip": [0], "intra": [0], "merge": [0], "parameters change": [1], "parameter groups": [1]}
    for name, purpose, signed in (
        ("vector-x", "A vector difference of (32768, 0)", {"vector difference": [32768, 0]}),
        ("vector-y", "A vector difference of (0, -32768)", {"vector difference": [0, -32768]}),
        ("parameter", "A parameter changes by 32768", {"parameters": [32768]}),
    ):
        yield _frame(name, purpose, Cue([], flags, signed), unit=1)
    for name, purpose, values in (
        ("global-vector", "A global vector of 8192", [8192]),
        ("global-parameter", "A global parameter of `lie` of 513", [0, 0, 513]),
    ):
        cue = Cue([24, 0, 1], {"global motion": [1, 0]}, {"global motion": values})
        yield _frame(name, purpose, cue, "global_motion", unit=1)


def key_frame_of(parts: Parts, decisions: Bits) -> Callable[[], Parts]:
    """They follow a QP and two fields of 0. There may be a few, and each must be the first of its context."""
    return _regrouped(parts, units=(to_bytes(["0" * 8, decisions.ljust(8, "0"), "1"]),))


def _copies() -> Iterator[Recipe]:
    parts, copied = layout(SMALL, [1], tools=["block_copy"]), "110"  # a screen frame, a copy and no split
    purpose = "A copy names a candidate that it lacks"
    yield broken("copy-candidate", purpose, OUT_OF_RANGE, key_frame_of(parts, copied + "0"))
    yield broken("copy-vector", "A block copies itself", OUT_OF_RANGE, key_frame_of(parts, copied + "1"))


def _open_loop() -> Iterator[Recipe]:
    def haar(frames: int) -> Parts:
        return layout(SMALL, [frames], (), temporal="haar")

    flags = {"merge": [0], "sides": [0], "band coded": [1]}
    for name, purpose, frames, signed in (
        ("vector-x", "A vector of (4001, 0)", 2, {"vector": [4001, 0]}),
        ("vector-y", "A vector of (0, -4001)", 2, {"vector": [0, -4001]}),
        ("step", "A band's step of 109", 1, {"step": [71]}),
        ("first-level", "A band's `first` of 17", 1, {"level": [17]}),
        ("rest-level", "A band's `rest` of -17", 1, {"level": [0, -17]}),
    ):
        score = Score(cues={0: Cue(opening(0, "subpixel"), flags, signed)})
        yield overstepping(f"open-{name}", purpose, haar(frames), score)
    purpose = "A block band that is far longer than its unit"
    yield overstepping("block-band-size", purpose, haar(1), block_band(bytes(100)), "longer than its unit")

    def bad_block_band() -> Parts:
        payload = key_frame_unit(SMALL, Score(cues={0: BAD_CHROMA_OFFSET}), heed_ranges=False)
        return improvise(haar(1), block_band(payload), heed_ranges=False)

    yield broken("block-band", "A block band with a chroma offset of 13", OUT_OF_RANGE, bad_block_band)
