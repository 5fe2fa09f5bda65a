"""Block copy and palettes, on text that is drawn here."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

import lievc
from lievc.bitstream.closed_loop.blocks import BY_COPY
from lievc.bitstream.closed_loop.screen_syntax import COPY_CANDIDATES
from lievc.codec.picture import Picture
from lievc.encoder import rows
from lievc.encoder.screen import is_screen
from lievc.errors import StreamError
from lievc.formats import CHROMA_FORMATS, VideoFormat
from tests.support import assert_same_frames, load

WORDS = ["block", "copy", "index", "level", "colour", "for", "in", "=", "(0)"]
LINE_HEIGHT = 13


def scrolling_text(format, count=2):
    """At 10 bits, the samples use the two bits that a palette lacks."""
    random, page = np.random.default_rng(0), Image.new("YCbCr", (format.width, 200), (235, 128, 128))
    draw = ImageDraw.Draw(page)
    draw.fontmode = "1"
    for line in range(page.height // LINE_HEIGHT):
        ink = [(16, 128, 128), (80, 200, 90)][line % 2]
        draw.text((line % 3, line * LINE_HEIGHT), " ".join(random.choice(WORDS, 9)), ink)
    planes = np.asarray(page).transpose(2, 0, 1).astype(format.dtype)
    planes = 4 * planes + 1 if format.bit_depth == 10 else planes
    shifts = [(0, 0), format.chroma_shifts, format.chroma_shifts][: len(format.plane_shapes)]
    return [
        tuple(
            plane[top : top + format.height : 1 << sy, :: 1 << sx].copy()
            for plane, (sx, sy) in zip(planes, shifts, strict=False)
        )
        for top in range(0, 21 * count, 21)
    ]


def bits_of(result, element):
    return sum(trace.element_bits[element] for trace in result.traces)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("chroma", CHROMA_FORMATS)
def test_text_of_an_odd_size_decodes_to_the_reconstruction(round_trip, chroma, bit_depth):
    format = VideoFormat(83, 45, chroma, bit_depth)
    result = round_trip(format, scrolling_text(format), qp=30, preset="fast" if bit_depth == 8 else "medium")
    assert bits_of(result, "copy vector") > 0 < bits_of(result, "palette index")
    assert result.error < (format.peak / 50) ** 2


@pytest.mark.parametrize(("chroma", "bit_depth"), [("420", 8), ("422", 10), ("444", 8), ("400", 10)])
def test_text_is_kept_exactly(round_trip, chroma, bit_depth):
    format = VideoFormat(83, 45, chroma, bit_depth)
    frames = scrolling_text(format)
    result = round_trip(format, frames, lossless=True, preset="fast")
    assert_same_frames((frame.reconstruction for frame in result.frames), frames)
    assert bits_of(result, "copy vector") > 0


@pytest.mark.parametrize("tool", ["block_copy", "palette"])
def test_each_tool_saves_bytes_on_text(round_trip, tool):
    format, neither = VideoFormat(128, 96), {"block_copy": 0, "palette": 0}
    without, with_it = (
        round_trip(format, scrolling_text(format, 1), qp=27, preset="fast", tools=tools)
        for tools in (neither, neither | {tool: 1})
    )
    assert len(with_it.stream) < 0.8 * len(without.stream)
    assert with_it.error <= without.error


@pytest.mark.parametrize(
    "vector",
    [(0, 0), (-1, 0), (0, -1), (-64, 0), (0, -64), (64, -32), (-32, 64), (-16383, 16383)],
    ids=["itself", "overlaps", "overlaps above", "left", "above", "not yet decoded", "below", "furthest"],
)
def test_a_copy_from_outside_the_decoded_area_is_damage(monkeypatch, vector):
    spoiled = []

    def encode_and_spoil(row, below, job, desk, index, column, end):
        rows._search(row, job, desk, index, column)
        if index == column == 0:
            block = next(block for block in row.search.superblock.blocks if block.method == BY_COPY)
            block.mode_ranks[0], (block.copies[0].x, block.copies[0].y) = COPY_CANDIDATES, vector
            spoiled.append(block)
        rows._code(row, job, desk, index, column, 0)
        return column + 1

    monkeypatch.setattr(rows, "_encode", encode_and_spoil)
    (luma,) = scrolling_text(VideoFormat(128, 64, "400"), 1)[0]
    stream = lievc.encode(luma[None], preset="fast", threads=1)
    assert spoiled
    with pytest.raises(StreamError, match="frame 0 holds a value out of range"):
        lievc.decode(stream)


@pytest.mark.parametrize("extra_bits", [0, 2])
def test_only_drawn_pictures_are_taken_for_screens(footage, extra_bits):
    def looks_drawn(luma):
        format = VideoFormat(*luma.shape[::-1], "400", 8 + extra_bits)
        return is_screen(Picture.from_frame(format, (luma,), extra_bits))

    for name in ("carphone_pristine", "bikes", "bigbuckbunny"):
        luma = load(footage / f"{name}.mp4", frames=1)[1][0][0]
        assert not looks_drawn(luma)
        assert not looks_drawn(np.pad(luma, ((20, 20), (0, 0)), constant_values=16))
    assert not looks_drawn(np.full((64, 64), 128, np.uint8))
    assert looks_drawn(scrolling_text(VideoFormat(128, 96))[0][0])
