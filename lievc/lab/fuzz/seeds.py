"""Encodes the corpus: tiny streams that between them use every tool, predictor, format and mode."""

import io
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.range_writer import RangeWriter
from lievc.codec.network.model import Layer, Network
from lievc.codec.predictors.learned_model import SHIPPED_MODEL, Model
from lievc.codec.stages import registry
from lievc.formats import VideoFormat
from lievc.lab.demo_clip import render_demo_clip
from lievc.lab.fuzz.corpus import Corpus, Stream
from lievc.lab.fuzz.targets import samples_of
from lievc.plugins import network_filter
from lievc.video import Video, open_video
from lievc.video.y4m import FRAME_LINE, format_header

RENDERED = (160, 80, 36)
"""Width, height and frames of the clip that the seeds are cut from."""
EMBEDDED = "an embedded model"
NETWORK = "embedded"
TEXT = {"text": True}
"""No setting: the seed is cut from scrolling text, and so has screen frames."""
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
    (24, 16, "420", 8, 2, {"preset": "fast", "qp": 37, "filters": NETWORK}),
    (72, 66, "400", 8, 9, {"preset": "fast", "qp": 42, "tools": {"wavefront": 2, "parallel_frames": 2}}),
    (24, 16, "420", 8, 3, {"preset": "fast", "tools": {"trained_levels": 0}}),
    (48, 32, "400", 8, 2, {"qp": 22, "tools": {"palette": 0}, **TEXT}),
    (35, 26, "420", 8, 3, {"predictors": "block,warp", "qp": 37, "tools": {"coarse_fields": 2}}),
]
HALVED = (0, 13)
"""These recipes also give a stream with a dropped layer."""


def make_corpus() -> Corpus:
    rendered, decisions = list(render_demo_clip(*RENDERED)), dict[bytes, NDArray[np.uint32]]()
    model_file, finish = Model.load(SHIPPED_MODEL).first(2).to_file_bytes(), RangeWriter.finish

    def finish_and_record(writer: RangeWriter, following: bytes = b"") -> bytes:
        log = writer._log[: writer.coder.logged].copy()
        decisions[unit := finish(writer, following)] = log
        return unit

    streams, y4m_files, page = [], [], _draw_text()
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(RangeWriter, "finish", finish_and_record),
        patch.dict(registry._plug_ins),
    ):
        registry.register(network_filter(NETWORK, _blurring_network(), embed=True))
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
    return Corpus(list(map(_describe, streams)), decisions, y4m_files, model_file)


def _draw_text() -> NDArray[np.uint8]:
    page = Image.new("L", RENDERED[:2], 235)
    draw = ImageDraw.Draw(page)
    draw.fontmode = "1"
    for line, top in enumerate(range(0, page.height, 11)):
        draw.text((line, top), "a seed, a deed, " * 3, 16 + 60 * (line % 3))
    return np.asarray(page)


def _blurring_network() -> Network:
    weights = np.array([[[[0, 1, 0], [1, -4, 1], [0, 1, 0]]]], np.int16)
    return Network((Layer(weights, np.ones(1, np.int32), np.ones(1, np.uint8), False, repeats_edges=True),))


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
