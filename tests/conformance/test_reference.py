"""The reference decoder against the product, on streams that are encoded afresh.

Unless a test says otherwise, they have only the tools of the first release, which are quick to decode.
"""

import zlib
from collections import Counter
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

import lievc
from lievc import conformance
from lievc.bitstream.sequence import STREAM_TOOLS
from lievc.conformance.__main__ import main
from lievc.conformance.container import ByteReader, Group, pixel_check, read_groups, read_header_packet
from lievc.conformance.header import TOOLS, read_header
from lievc.lab.vectors.recipes.encoded import FIRST_ONLY
from lievc.lab.vectors.recipes.layouts import FIRST_TOOLS
from lievc.tools import TOOLS as SWITCHES
from tests.support import assert_same_frames, load, raw_bytes

ALL_PREDICTORS = "learned,warp,block,lie"
NO_TOOLS = {tool: 0 for tool in FIRST_TOOLS if tool in SWITCHES}
OPEN_LOOP_MODES = ("mcot", "haar", "haar-no-update", "haar-closed-loop")


def encode(frames, **options):
    rate = {} if options.get("lossless") else {"qp": 24}
    tools = FIRST_ONLY | options.pop("tools", {})
    return lievc.encode(frames, threads=1, tools=tools, **(rate | options))


def compare(stream):
    """Assert that the decoders agree, and return the reference's tally."""
    tally = Counter()
    assert_same_frames(conformance.decode(stream, tally), load(stream)[1])
    return tally


def header_of(stream):
    return read_header(read_header_packet(ByteReader(stream)))


def split(stream):
    """The bytes before the first group, and the groups."""
    file = ByteReader(stream)
    read_header_packet(file)
    return stream[: file.position], list(read_groups(file))


def varint(n):
    return bytes([n]) if n < 128 else bytes([128 | n & 127]) + varint(n >> 7)


def packet(body):
    return varint(len(body)) + body + zlib.crc32(body).to_bytes(4)


def join(start, groups):
    first = 0
    for group in groups:
        body = varint(2 * group.frames + group.key) + varint(first) + group.pixel_check.to_bytes(4)
        body += b"".join(varint(len(unit)) + unit for unit in group.units)
        start += packet(body)
        first += group.frames
    return start + varint(0) + varint(first)


TOOL_SIGNS = {
    "deblock": "deblock",
    "lloyd_max": "reconstruction levels",
    "binary_splits": "binary split",
    "transform_choice": "transform kind",
    "chroma_from_luma": "chroma from luma",
    "temporal_merge": "collocated",
    "merge_offsets": "merge offset",
    "inherit_contexts": "parent",
    "global_motion": "global motion",
    "wiener": "wiener use",
    # These act on every frame, so the header shows all there is to see.
    "trellis": None,
    "trained_contexts": None,
    "deep_samples": None,
}


def test_every_tool_has_a_case():
    assert {*TOOL_SIGNS, "lossless"} == set(FIRST_TOOLS)


def test_the_reference_decoder_has_every_tool():
    assert TOOLS == STREAM_TOOLS


@pytest.mark.parametrize(
    ("chroma", "bit_depth", "rate"),
    [("400", 8, {"qp": 28}), ("420", 10, {"qp": 28}), ("444", 8, {"qp": 28}), ("422", 8, {"lossless": True})],
)
def test_all_the_tools_of_the_slow_preset(clip, chroma, bit_depth, rate):
    compare(lievc.encode(clip(37, 27, 3, chroma, bit_depth), preset="slow", threads=1, **rate))


def test_no_tools(clip):
    stream = encode(clip(), predictors="block", quantizer="uniform", tools=NO_TOOLS)
    assert not header_of(stream).tools
    tally = compare(stream)
    assert tally["block"] and not any(tally[sign] for sign in TOOL_SIGNS.values())


@pytest.mark.parametrize(("tool", "sign"), TOOL_SIGNS.items())
def test_each_tool_alone(clip, tool, sign):
    if tool == "lloyd_max":
        options = {"quantizer": "lloyd-max", "tools": NO_TOOLS, "qp": 14}
    else:
        options = {"quantizer": "uniform", "tools": NO_TOOLS | {tool: 1}}
    predictor = "warp" if tool == "global_motion" else "block"
    stream = encode(clip(80, 72), predictors=predictor, **options)
    assert header_of(stream).tools == {tool}
    tally = compare(stream)
    assert sign is None or tally[sign]


@pytest.mark.parametrize(
    ("predictors", "signs"),
    [
        ("block", ["block", "wiener classes", "wiener superblock"]),
        ("lie", ["lie", "lie with parameters", "flow", "alignment"]),
        ("warp", ["warp", "warp with parameters", "combine", "global motion"]),
        ("learned", ["learned", "learned with parameters", "flow", "alignment"]),
        (ALL_PREDICTORS, ["warp with parameters", "learned with parameters", "sends parameters"]),
    ],
)
def test_predictors(clip, predictors, signs):
    tally = compare(encode(clip(80, 72), predictors=predictors, qp=18))
    assert [sign for sign in signs if not tally[sign]] == []


def test_superblocks_with_quantizers_of_their_own(clip):
    stream = encode(clip(80, 72, 2), predictors="block", qp_map=np.array([[-6, 6], [6, -6]]))
    assert compare(stream)["superblock qp"]


@pytest.mark.parametrize("field_gain", [0, 1])
def test_an_embedded_model(clip, tmp_path, field_gain):
    with np.load(files("lievc.codec.predictors") / "learned_model.npz") as shipped:
        changed = {"fields": field_gain * shipped["fields"], "generators": -shipped["generators"][:, :3]}
        np.savez(tmp_path / "model.npz", **(dict(shipped) | changed))
    stream = encode(clip(), predictors="learned", model=str(tmp_path / "model.npz"), qp=18)
    assert header_of(stream).predictors[0].model
    assert compare(stream)["learned with parameters"]


@pytest.mark.parametrize(("chroma", "bit_depth"), [("400", 8), ("420", 10), ("422", 8), ("444", 10)])
@pytest.mark.parametrize("temporal", ["closed-loop", "mcot"])
def test_pixel_formats_at_odd_sizes(clip, temporal, chroma, bit_depth):
    if temporal == "closed-loop":
        stream = encode(clip(53, 37, 5, chroma, bit_depth), predictors=ALL_PREDICTORS)
    else:
        stream = encode(clip(27, 19, 3, chroma, bit_depth), temporal=temporal)
    format = load(stream)[0]
    assert (format.chroma, format.bit_depth) == (chroma, bit_depth)
    compare(stream)


@pytest.mark.parametrize("size", [(1, 1), (2, 17), (67, 3)])
@pytest.mark.parametrize("temporal", ["closed-loop", "mcot"])
def test_thin_pictures(clip, temporal, size):
    compare(encode(clip(*size, frames=3), temporal=temporal))


@pytest.mark.parametrize("structure", ["random-access", "low-delay", "intra", "hierarchical-p"])
def test_structures_over_several_groups_and_their_extracts(clip, structure):
    stream = encode(clip(16, 16, 53, speed=0.005), structure=structure, keyint=48, qp=30)
    assert header_of(stream).structure == structure
    assert len(split(stream)[1]) > 1
    compare(stream)
    for dropped in {"low-delay": (), "intra": (1, 3)}.get(structure, (1, 2, 4)):
        extract = lievc.extract(stream, frame_rate=f"1/{2**dropped}")
        assert header_of(extract).dropped_layers == dropped
        compare(extract)


@pytest.mark.parametrize("temporal", ["closed-loop", *OPEN_LOOP_MODES])
def test_lossless(clip, temporal):
    frames = clip(25, 18, 3)
    assert_same_frames(conformance.decode(encode(frames, lossless=True, temporal=temporal)), frames)


@pytest.mark.parametrize("temporal", OPEN_LOOP_MODES)
def test_open_loop_modes_and_their_extracts(clip, temporal):
    stream = encode(clip(32, 24), temporal=temporal)
    assert header_of(stream).temporal == temporal
    tally = compare(stream)
    assert tally["split"] and tally["vector"] and tally["block coded"]
    compare(lievc.extract(stream, frame_rate="1/2"))


@pytest.mark.parametrize(
    "switch",
    [
        name
        for name in SWITCHES
        if name.startswith("open_loop") and name not in ("open_loop_pictures", "open_loop_detach")
    ],
)
def test_open_loop_switches(clip, switch):
    frames = clip(32, 24, 3)
    stream = encode(frames, temporal="mcot", tools={switch: int(not SWITCHES[switch].medium)})
    assert stream != encode(frames, temporal="mcot")
    assert bool(compare(stream)["takes blocks"]) == (switch == "open_loop_blocks")


@pytest.mark.parametrize(
    "options",
    [*({"predictors": names} for names in ("lie", "warp,block", "learned")), {"temporal": "mcot"}],
    ids=str,
)
def test_units_of_random_bytes(clip, monkeypatch, options):
    """They reach modes and extreme values that the encoder never chooses."""
    stream = encode(clip(24, 16, 3) if "temporal" in options else clip(72, 40, 3), **options)
    start, [group] = split(stream)
    random, checks = np.random.default_rng(0), []

    def note_check(pictures):
        checks.append(pixel_check(pictures))
        return group.pixel_check

    monkeypatch.setattr("lievc.conformance.stream.pixel_check", note_check)
    for _ in range(8):
        units = [group.units[0], *(unit[:2] + random.bytes(300) for unit in group.units[1:])]
        changed = replace(group, units=units)
        try:
            frames = list(conformance.decode(join(start, [changed])))
        except conformance.InvalidStream:
            continue
        assert_same_frames(frames, load(join(start, [replace(changed, pixel_check=checks[-1])]))[1])
    assert len({*checks} - {group.pixel_check}) >= 2


def test_invalid_streams_are_refused_by_both(clip):
    stream = encode(clip(16, 16, 2))
    start, [group] = split(stream)
    assert join(start, [group]) == stream
    cases = {
        "signature": b"X" + stream[1:],
        "version 2": b"LIE\2" + stream[4:],
        "CRC": stream[:-3] + bytes([stream[-3] ^ 1]) + stream[-2:],
        "past the end": stream[:-1],
        "follow the total": stream + b"\0",
        "not the sum": stream[:-1] + b"\3",
        "no group": join(start, []),
        "not a key group": join(start, [replace(group, key=False)]),
        "number of frames": join(start, [replace(group, frames=66)]),
        "first frame": stream[:-2] + stream[len(start) :],
        "1 units": join(start, [replace(group, units=group.units[:1])]),
        "pixel check": join(start, [replace(group, pixel_check=group.pixel_check ^ 1)]),
    }
    for complaint, damaged in cases.items():
        with pytest.raises(conformance.InvalidStream, match=complaint):
            list(conformance.decode(damaged))
        with pytest.raises(lievc.StreamError):
            lievc.decode(damaged)


def number(value, k=0):
    """The bits of `number(k)`."""
    if value >= 1 << k:
        return "1" + number(value - (1 << k), k + 1)
    return "0" + f"{1 << k | value:b}"[1:]


def blob(data):
    return number(len(data)) + "".join(f"{byte:08b}" for byte in data)


def table(*names, version=1, model=b""):
    """A table of predictors. An integer is a built-in identifier."""
    spelled = ["1" + number(name) if isinstance(name, int) else "0" + blob(name) for name in names]
    return number(len(names)) + "".join(name + number(version - 1) + blob(model) for name in spelled)


def flags(*tools, count=14):
    return number(count, 4) + "".join("01"[tool in tools] for tool in FIRST_TOOLS).ljust(count, "0")


def flat_stream(open_loop=False, **changes):
    """One frame of 8×8 from an empty unit, under a header with some fields changed."""
    fields = {
        "size": 2 * number(7, 9),
        "format": number(1) + number(0),
        "rate": "10",
        "display": "10" + "0000" + "0",
        "comment": blob(b""),
        "coding": number(open_loop) + "000",
        "tools": flags(),
        "predictors": table(0),
    }
    bits = "".join((fields | changes).values())
    bits += "0" * (-len(bits) % 8)
    body = int(bits, 2).to_bytes(len(bits) // 8)
    check = pixel_check([(np.full((8, 8), 128, np.uint8),)])
    return join(b"LIE\1" + packet(body), [Group(1, True, check, [b""])])


@pytest.mark.parametrize(
    ("complaint", "field", "valid", "invalid"),
    [
        (
            "term of the frame rate",
            "rate",
            "0" + number(2**31 - 1) + number(1),
            "0" + number(2**31 - 1) + "0",
        ),
        ("gbr needs", "display", "10000" + number(3) + "0", "10000" + number(4) + "0"),
        ("length of the comment", "comment", blob(bytes(65536)), blob(bytes(65537))),
        ("tool flags", "tools", flags(count=1024), flags(count=1025)),
        ("lossless is listed", "tools", flags("lossless"), flags("lossless", "deblock")),
        ("follows the last field of the header", "padding", "", "0" * 8),
        ("listed twice", "predictors", table(0, 1), table(0, 0)),
        ("may not be named", "predictors", table(0), table(b"block")),
        ("no predictor", "predictors", table(2), table()),
        ("lacks version", "predictors", table(1), table(1, version=2)),
        ("takes no model", "predictors", table(3, model=b"\0"), table(0, model=b"\0")),
        ("last field of the model", "predictors", table(3, model=b"\0"), table(3, model=b"\1")),
    ],
    ids=lambda value: value if " " in value else "",
)
def test_both_draw_the_same_line_in_a_header(complaint, field, valid, invalid):
    compare(flat_stream(**{field: valid}))
    with pytest.raises(conformance.InvalidStream, match=complaint):
        list(conformance.decode(flat_stream(**{field: invalid})))
    with pytest.raises(lievc.StreamError):
        lievc.decode(flat_stream(**{field: invalid}))


def test_the_open_loop_does_not_load_predictors():
    compare(flat_stream(open_loop=True, predictors=table(0, 3, b"\xfe", b"\xff", version=2, model=b"\xff")))


def test_the_command(clip, tmp_path, capsys):
    source, output = tmp_path / "in.lie", tmp_path / "out.yuv"
    stream = encode(clip(16, 16, 2, bit_depth=10))
    source.write_bytes(stream)
    main([str(source), str(output)])
    source.write_bytes(stream[:-1])
    for target, status, complaint in ((output, 3, "invalid stream"), (source, 2, "overwrite")):
        with pytest.raises(SystemExit) as stop:
            main([str(source), str(target)])
        assert stop.value.code == status and complaint in capsys.readouterr().err
    assert output.read_bytes() == raw_bytes(lievc.decode(stream))
