"""Getting the kernels compiled and loaded before the work that counts."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.encoder.picture_size import settled_for
from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.settings import Settings

SIDE, FRAMES = 16, 3


def warm_up(format: VideoFormat, settings: Settings) -> None:
    """Encode and decode a few tiny frames of noise."""
    from lievc.decoder.stream import Decoder
    from lievc.encoder.stream import Encoder

    settings = replace(settings, tools=settled_for(format, settings).tools, qp_map="")
    width = SUPERBLOCK + SIDE if settings.tool("wavefront") else SIDE  # so that it has strips too
    format, random = replace(format, width=width, height=SIDE), np.random.default_rng(0)
    frame = tuple(
        random.integers(format.peak, size=shape, dtype=format.dtype) for shape in format.plane_shapes
    )
    # A plug-in may suit only the real clip's size. Any other fault comes again in the work that counts.
    with suppress(InputError), Encoder(format, settings) as encoder:
        stream = b"".join([*map(encoder.push, [frame] * FRAMES), encoder.finish()])
        list(Decoder(io.BytesIO(stream), threads=1))


def compile_once() -> None:
    """Before starting local jobs, which on a first run would each compile everything, and in silence."""
    warm_up(VideoFormat(SIDE, SIDE), Settings(threads=1))
