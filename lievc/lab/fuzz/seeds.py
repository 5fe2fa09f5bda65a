"""Makes the corpus: tiny streams that between them use every tool, predictor, format and mode."""

import io
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

import lievc
from lievc.bitstream import range_writer
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.range_encoders import new_encoder
from lievc.codec.predictors.learned_model import SHIPPED_MODEL, Model
from lievc.formats import VideoFormat
from lievc.lab.demo_clip import render_demo_clip
from lievc.lab.fuzz import plug_ins
from lievc.lab.fuzz.corpus import Corpus, Decisions, Stream
from lievc.lab.fuzz.targets import samples_of
from lievc.lab.vectors import improviser
from lievc.lab.vectors.improviser import Score
from lievc.lab.vectors.recipes.layouts import FIRST_LOSSY, ODDS, SCREEN, layout, tools_for
from lievc.lab.vectors.recipes.networks import IN_A_FILE, NETWORKS
from lievc.lab.vectors.spelling import Parts
from lievc.video import Video, open_video
from lievc.video.y4m import FRAME_LINE, format_header

RENDERED = (160, 80, 36)
"""Width, height and frames of the clip that the seeds are cut from."""
EMBEDDED = "an embedded model"
TEXT = {"text": True}
"""No setting: the seed is cut from scrolling text, and so has screen frames."""
MOVING = {"intra": 0.2, "skip": 0.3, "sends parameters": 0.8, "parameters change": 0.8, "global motion": 0.8}
WAVELET = {"open_loop_pictures": 0}

# Width, height, chroma, bit depth, frames, and the encoder's settings.
RECIPES: list[tuple[int, int, str, int, int, dict[str, Any]]] = [
    (40, 24, "420", 8, 4, {"preset": "slow", "qp": 27}),
    (72, 66, "420", 8, 3, {"preset": "slow", "qp": 42}),
    (136, 64, "420", 8, 5, {"preset": "slow", "qp": 32}),
    (33, 17, "444", 10, 3, {"preset": "slow", "qp": 37, "structure": "low-delay"}),
    (32, 32, "422", 8, 3, {"predictors": "warp", "qp": 37}),
    (24, 40, "400", 10, 4, {"predictors": "lie", "qp": 32}),
    (32, 24, "420", 8, 3, {"predictors": "learned", "model": EMBEDDED}),
    (17, 23, "422", 10, 6, {"preset": "fast", "keyint": 3, "quantizer": "uniform"}),
    (16, 16, "420", 8, 5, {"structure": "hierarchical-p", "qp": 37}),
    (70, 9, "444", 8, 2, {"structure": "intra", "qp": 12}),
    (9, 10, "420", 10, 3, {"lossless": True}),
    (1, 1, "420", 8, 2, {"qp": 0}),
    (8, 8, "400", 8, 36, {"preset": "fast", "qp": 40}),
    (24, 17, "420", 8, 3, {"temporal": "mcot"}),
    (16, 16, "400", 10, 4, {"temporal": "mcot", "tools": {"open_loop_adaptive": 1}}),
    (48, 40, "400", 8, 2, {"temporal": "mcot", "preset": "slow", "qp": 40, "tools": WAVELET}),
    (19, 24, "422", 10, 2, {"temporal": "haar", "tools": WAVELET}),
    (9, 8, "400", 8, 4, {"temporal": "haar", "lossless": True, "keyint": 2}),
    (70, 12, "444", 8, 2, {"temporal": "haar-no-update", "qp": 40}),
    (16, 24, "400", 8, 3, {"temporal": "haar-closed-loop", "tools": {"open_loop_layers": 0}}),
    (72, 40, "420", 8, 2, {"qp": 32, **TEXT}),
    (41, 27, "422", 10, 2, {"preset": "fast", "qp": 37, **TEXT}),
    (40, 24, "444", 8, 1, {"lossless": True, **TEXT}),
    (24, 16, "420", 8, 2, {"preset": "fast", "qp": 37, **plug_ins.SETTINGS}),
    (72, 66, "400", 8, 9, {"preset": "fast", "qp": 42, "tools": {"wavefront": 2, "parallel_frames": 2}}),
    (24, 16, "420", 8, 3, {"preset": "fast", "tools": {"trained_levels": 0}}),
    (48, 32, "400", 8, 2, {"qp": 22, "tools": {"palette": 0}, **TEXT}),
    (35, 26, "420", 8, 3, {"predictors": "block,warp", "qp": 37, "tools": {"coarse_fields": 2}}),
]
HALVED = (0, 13)
"""These recipes also give a stream with a dropped layer."""


class _Recorder:
    """A range encoder, and its interval, that files its decisions under the bytes that they became."""

    def __init__(self, decisions: dict[bytes, Decisions]) -> None:
        self._decisions, self._encoder = decisions, new_encoder()
        self._given = [np.zeros((2, 0), np.int32)]

    def encode(self, bits: NDArray[np.int32], probabilities: NDArray[np.int32]) -> None:
        self._given.append(np.stack([bits, probabilities]))
        self._encoder.encode(bits, probabilities)

    def interval(self) -> "_Recorder":
        return self

    def shortest(self, following: bytes) -> bytes:
        own, (bits, probabilities) = self._encoder.interval().shortest(following), np.hstack(self._given)
        self._decisions[own + following] = Decisions(bits, probabilities, following if own else b"")
        return own


def make_corpus() -> Corpus:
    rendered, decisions = list(render_demo_clip(*RENDERED)), dict[bytes, Decisions]()
    model_file = Model.load(SHIPPED_MODEL).first(2).to_file_bytes()
    streams, y4m_files, page = [], [], _draw_text()
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(range_writer, "new_encoder", partial(_Recorder, decisions)),
        patch.object(improviser, "new_encoder", partial(_Recorder, decisions)),
        plug_ins.registered(),
    ):
        (model := Path(folder, "model.npz")).write_bytes(model_file)
        for width, height, chroma, bit_depth, count, settings in RECIPES:
            format = VideoFormat(width, height, chroma, bit_depth)
            if (chroma, bit_depth) == ("420", 10):
                format = replace(format, primaries="bt2020", transfer="smpte2084")
            settings = settings | ({"model": str(model)} if "model" in settings else {})
            text = settings.pop("text", False)
            frames = [_crop(page[5 * i :] if text else rendered[i][0], format) for i in range(count)]
            streams.append(lievc.encode(Video("seed", format, frames, count), threads=1, **settings))
            y4m_files.append(format_header(format) + b"".join(FRAME_LINE + samples_of(f) for f in frames[:3]))
        streams += [lievc.extract(streams[index], frame_rate="1/2") for index in HALVED]
        streams += [bytes(improviser.improvise(*each)) for each in _layouts()]
        return Corpus(list(map(_describe, streams)), decisions, y4m_files, model_file, IN_A_FILE[1:])


def _layouts() -> Iterator[tuple[Parts, Score]]:
    """For improvised seeds, which hold much syntax in few samples, and what the encoder never writes."""
    every, odds = tools_for("random-access") | {"checked_end"}, ODDS | {"filter runs": 0.2}
    natural, row = odds | {"screen frame": 0}, VideoFormat(136, 8, "400")
    yield layout(VideoFormat(32, 25), [3], ["lie", "warp"], tools=every, references=4), Score(odds=natural)
    yield layout(VideoFormat(16, 16), [1, -2, -1], ["lie"], [1], tools=every, references=2), Score(odds=odds)
    yield layout(VideoFormat(32, 16, "422"), [2], tools=every), Score(odds=odds | SCREEN)
    for predictors in (["warp"], ["lie", "learned"]):
        yield layout(VideoFormat(24, 16), [2], predictors, tools=FIRST_LOSSY), Score(odds=MOVING)
    blocks = every - {"trained_filter", "field_filter", "wiener", "block_copy", "palette"}
    yield layout(VideoFormat(64, 32, "400"), [3], ["warp"], tools=blocks), Score(odds=natural | MOVING)
    yield layout(row, [2], tools=every - {"lloyd_max"}), Score(odds=natural, strips=3)
    yield layout(row, [1], tools=every), Score(odds=odds | SCREEN, strips=2)
    parts = layout(VideoFormat(16, 8), [1], tools=every | {"plugins"}, plugins=NETWORKS[1:3])
    yield parts, Score(odds=odds)
    tools = tools_for("low-delay") | {"short_packets", "checked_end"}
    parts = layout(VideoFormat(16, 8), [1, -1, -1, 1, -1], structure="low-delay", tools=tools, references=2)
    yield parts, Score(odds=odds)


def _draw_text() -> NDArray[np.uint8]:
    page = Image.new("L", RENDERED[:2], 235)
    draw = ImageDraw.Draw(page)
    draw.fontmode = "1"
    for line, top in enumerate(range(0, page.height, 11)):
        draw.text((line, top), "a seed, a deed, " * 3, 16 + 60 * (line % 3))
    return np.asarray(page)


def _crop(luma: NDArray[np.uint8], format: VideoFormat) -> tuple[NDArray[Any], ...]:
    """Each plane is a piece of the luma, so that chroma has detail too."""
    deep = luma.astype(format.dtype) << format.bit_depth - 8
    return tuple(
        deep[2 * plane : 2 * plane + rows, 20 : 20 + columns]
        for plane, (rows, columns) in enumerate(format.plane_shapes)
    )


def _describe(data: bytes) -> Stream:
    reader = ContainerReader(io.BytesIO(data))
    return Stream(data, reader.header, list(reader), list(map(samples_of, open_video(data, threads=1))))
