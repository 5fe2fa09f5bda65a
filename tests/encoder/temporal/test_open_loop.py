"""The open-loop modes from frames to a stream and back."""

import gc
import io
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from lievc.bitstream.container import ContainerReader, Group
from lievc.bitstream.open_loop.group import Band, BlockBand
from lievc.bitstream.open_loop.motion import EARLIER, MAX_VECTOR, UNCONNECTED, USES_EARLIER
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.temporal.modes import TRANSFORMS
from lievc.decoder.open_loop import decode_groups, read_group
from lievc.decoder.stream import Decoder
from lievc.decoder.summary import summarize
from lievc.encoder.stream import Encoder
from lievc.encoder.temporal.group import encode_group, write_units
from lievc.errors import InputError, StreamError
from lievc.formats import VideoFormat
from lievc.settings import Settings
from lievc.tools import TOOLS
from tests.support import in_a_fresh_process

SWITCHES = [name for name, tool in TOOLS.items() if name.startswith("open_loop_") and tool.highest == 1]
WAVELET = {"open_loop_pictures": 0}
CODERS = pytest.mark.parametrize("tools", [{}, WAVELET], ids=["pictures", "wavelet"])


def encode(format, frames, **options):
    reported = []
    settings = Settings(**{"temporal": "mcot", "threads": 1, **options})
    with Encoder(format, settings, reported.append) as encoder:
        stream = b"".join([*map(encoder.push, frames), encoder.finish()])
    assert [frame.index for frame in reported] == list(range(len(frames)))
    return stream, [frame.reconstruction for frame in reported]


def round_trip(format, frames, **options):
    stream, reconstruction = encode(format, frames, **options)
    assert squared_error(list(Decoder(io.BytesIO(stream), threads=1)), reconstruction) == 0
    return stream, squared_error(frames, reconstruction)


def squared_error(frames, others):
    pairs = [
        pair for frame, other in zip(frames, others, strict=True) for pair in zip(frame, other, strict=True)
    ]
    return sum(((a.astype(float) - b) ** 2).sum() for a, b in pairs) / sum(a.size for a, _ in pairs)


def odd_clip(small_clip, count):
    """37x23, played forwards and backwards."""
    frames = [(y[:23, :37], u[:12, :19], v[:12, :19]) for y, u, v in small_clip.frames]
    return VideoFormat(37, 23), [frames[abs((index + 8) % 16 - 8)] for index in range(count)]


def group_lengths(stream):
    return [group.frame_count for group in ContainerReader(io.BytesIO(stream))]


@CODERS
@pytest.mark.parametrize("count", [1, 2, 17, 33])
@pytest.mark.parametrize("mode", TRANSFORMS)
def test_decoder_matches_the_reconstruction(small_clip, mode, count, tools):
    # The open loop's QP counts from a step twice H.264's, so the bound is for H.264's QP 27.
    _, error = round_trip(*odd_clip(small_clip, count), temporal=mode, qp=21, tools=tools)
    assert 0 < error < 30


@pytest.mark.parametrize("mode", TRANSFORMS)
def test_lossless(small_clip, mode):
    stream, error = round_trip(small_clip.format, small_clip.frames, temporal=mode, lossless=True)
    assert error == 0
    assert len(stream) < 0.6 * 9 * 64 * 48 * 1.5


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(1, 1),
        VideoFormat(2, 19, "422"),
        VideoFormat(71, 3, "444", 10),
        VideoFormat(9, 9, "400", 10),
    ],
)
@CODERS
@pytest.mark.parametrize("mode", ["mcot", "haar"])
def test_noise_in_every_format_at_the_extremes(noise_frames, format, mode, tools):
    frames = noise_frames(format, 9)
    assert round_trip(format, frames, temporal=mode, lossless=True)[1] == 0
    # A picture that nothing depends on takes a QP of 7 here. Rounding to that step, √2, already leaves 0.17,
    # and choosing levels by their rate adds to it.
    most = (0.2 if tools == WAVELET else 0.28) * 4 ** (format.bit_depth - 8)
    assert round_trip(format, frames, temporal=mode, qp=0, tools=tools)[1] < most
    round_trip(format, frames, temporal=mode, qp=63, tools=tools)


@pytest.fixture(scope="module")
def usual(small_clip):
    return encode(small_clip.format, small_clip.frames, qp=24)[0]


@pytest.mark.parametrize(
    "change",
    [
        *({"tools": {name: 1 - TOOLS[name].medium}} for name in SWITCHES if name != "open_loop_blocks"),
        {"quantizer": "uniform"},
        {"preset": "fast"},
        {"preset": "slow"},
    ],
    ids=str,
)
def test_each_setting_changes_the_stream_and_decodes(small_clip, usual, change):
    assert round_trip(small_clip.format, small_clip.frames, qp=24, **change)[0] != usual


@pytest.mark.parametrize(
    ("count", "options", "lengths"),
    [
        (21, {"tools": {"open_loop_layers": 4}}, [16, 5]),
        (17, {"tools": {"open_loop_layers": 4}}, [17]),
        (17, {"keyint": 16}, [16, 1]),
        (10, {"keyint": 7}, [4, 4, 2]),
        (3, {"tools": {"open_loop_layers": 0}}, [1, 1, 1]),
        (65, {}, [65]),
    ],
)
def test_group_lengths(noise_frames, count, options, lengths):
    format = VideoFormat(8, 8, "400")
    assert (
        group_lengths(round_trip(format, noise_frames(format, count), preset="fast", **options)[0]) == lengths
    )


@pytest.mark.parametrize("mode", ["mcot", "haar-closed-loop"])
def test_bands_take_the_block_coder_where_it_wins(carphone, mode):
    options = {"temporal": mode, "qp": 16, "preset": "fast"}
    format, frames = carphone.format, carphone.frames[:4]
    plain, plain_error = round_trip(format, frames, **options, tools=WAVELET)
    stream, error = round_trip(format, frames, **options, tools=WAVELET | {"open_loop_blocks": 1})
    container = ContainerReader(io.BytesIO(stream))
    kinds = {
        type(band) for packet in container for band in read_group(container.header, packet).bands.values()
    }
    assert kinds == {Band, BlockBand}
    # About a tenth more bytes buys a tenth less error here.
    assert len(stream) * error < len(plain) * plain_error


@pytest.mark.parametrize("setting", [{"structure": "low-delay"}, {"predictors": "lie"}])
def test_settings_of_the_closed_loop_are_refused(small_clip, setting):
    with pytest.raises(InputError, match="does not go with --temporal mcot"):
        encode(small_clip.format, small_clip.frames, **setting)


def test_summary_lists_each_band(small_clip):
    stream, _ = encode(small_clip.format, small_clip.frames[:6], keyint=4, qp=25)
    frames = summarize(io.BytesIO(stream)).frames
    expected = [(2, "L", 0), (0, "H", 1), (1, "H", 2), (3, "H", 2), (4, "L", 0), (5, "H", 1)]
    assert [(frame.index, frame.kind, frame.layer) for frame in frames] == expected
    assert {frame.qp for frame in frames} == {25}
    units = [unit for group in ContainerReader(io.BytesIO(stream)) for unit in group.units]
    assert sum(frame.size for frame in frames) == sum(map(len, units))


@CODERS
def test_threads_do_not_change_the_bytes(small_clip, tools):
    options = {"keyint": 4, "tools": tools | {"open_loop_layers": 1}}
    stream, reconstruction = encode(small_clip.format, small_clip.frames, **options)
    assert encode(small_clip.format, small_clip.frames, threads=3, **options)[0] == stream
    assert squared_error(list(Decoder(io.BytesIO(stream), threads=3)), reconstruction) == 0


def test_the_temporal_transform_pays(small_clip):
    alone, alone_error = round_trip(small_clip.format, small_clip.frames, qp=30, keyint=1)
    together, error = round_trip(small_clip.format, small_clip.frames, qp=28)
    assert len(together) < 0.7 * len(alone)
    assert error < alone_error


def test_the_search_finds_a_pan_and_gives_up_on_a_cut(carphone):
    luma, format = carphone.frames[0][0], VideoFormat(96, 64, "400")
    first = (luma[30:94, 40:136],)

    def cells(second):
        header = SequenceHeader(format, "mcot")
        return encode_group(header, [first, (second,)], Settings(temporal="mcot"))[0].motion.cells[1]

    panned = cells(luma[25:89, 53:149])[1:, :-2]
    assert (panned["uses"] == USES_EARLIER).all()
    assert (panned["x"][..., EARLIER] == 4 * 13).all() and (panned["y"][..., EARLIER] == 4 * -5).all()
    assert (cells(np.full((64, 96), 128, np.uint8))["uses"] == UNCONNECTED).all()


def peaks_of_memory(clip, group_counts):
    def peak(groups):
        gc.collect()
        tracemalloc.start()
        with Encoder(clip.format, Settings(temporal="mcot", preset="fast", keyint=4, threads=1)) as encoder:
            for index in range(4 * groups):
                encoder.push(clip.frames[index % 4])
            encoder.finish()
        _, size = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    return list(map(peak, group_counts))


def test_memory_does_not_grow_with_the_clip(small_clip):
    _, short, long = in_a_fresh_process(peaks_of_memory, small_clip, [1, 2, 12])
    group_size = 4 * 64 * 48 * 3 // 2
    assert long < short + 5 * group_size


@pytest.mark.parametrize(
    ("mode", "tools"),
    [
        ("mcot", {}),
        ("haar", {}),
        ("mcot", WAVELET),
        ("haar", WAVELET),
        ("mcot", WAVELET | {"open_loop_blocks": 1}),
    ],
)
def test_garbled_units_give_frames_or_a_stream_error(small_clip, mode, tools):
    stream, _ = encode(*odd_clip(small_clip, 5), temporal=mode, qp=20, tools=tools)
    container = ContainerReader(io.BytesIO(stream))
    (packet,), random = container, np.random.default_rng(0)
    for _ in range(60):
        units = [bytearray(unit) for unit in packet.units]
        unit = units[random.integers(2)]
        start = random.integers(min(len(unit), 30))
        unit[start:] = random.bytes(200) if random.integers(4) else b"\xff" * 200
        with suppress(StreamError):
            garbled = replace(packet, units=tuple(map(bytes, units)))
            ((_, frames),) = decode_groups(container.header, [garbled], threads=1)
            assert len(frames) == 5


def test_values_that_the_format_forbids_are_named(small_clip):
    header = SequenceHeader(small_clip.format, "mcot")
    group, _ = encode_group(header, small_clip.frames[:2], Settings(temporal="mcot"))
    units = write_units(group)
    with pytest.raises(StreamError, match="holds 1 of its 2 units"):
        read_group(header, Group(True, 2, 0, units[:1]))
    group.motion.cells[1]["uses"], group.motion.cells[1]["x"] = USES_EARLIER, MAX_VECTOR + 1
    with pytest.raises(StreamError, match="holds a value out of range"):
        read_group(header, Group(True, 2, 0, write_units(group)))


def test_frames_before_a_cut_in_the_file_still_come(small_clip):
    stream, _ = encode(small_clip.format, small_clip.frames[:6], keyint=2)
    frames = []
    with pytest.raises(StreamError, match="cut short"):
        frames.extend(Decoder(io.BytesIO(stream[:-10]), threads=4))
    assert len(frames) == 4


def test_the_closed_loop_does_not_load_the_open_loop():
    code = """
import sys
import lievc.cli.encode, lievc.cli.decode, lievc.decoder.closed_loop, lievc.decoder.extract
import lievc.encoder.closed_loop, lievc.encoder.stream
print([name for name in sys.modules if "temporal." in name or "subband" in name or "pywt" in name])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
