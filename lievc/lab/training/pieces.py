"""Cuts clips into short, small pieces that are quick to code.

    python -m lievc.lab.training.pieces FOLDER CLIP...

writes one piece of each clip. `lievc rd FOLDER/*.y4m` is then a quick score for tuning.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK
from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.lab.training.footage import resized, shrink_factor
from lievc.video import Video, create_video, open_video
from lievc.video.output_file import make_folder, refuse_overwriting

PIECE_FRAMES, FEWEST_FRAMES = 17, 2
PIECE_AREA = 256 * 192
HELD_OUT_EVERY = 5


@dataclass(frozen=True)
class Piece:
    """8-bit, 4:2:0 or gray, in whole blocks."""

    format: VideoFormat
    frames: list[Frame]


def cut_pieces(video: Video, count: int, shrink: int, rng: np.random.Generator) -> list[Piece]:
    """Up to `count` runs of frames, drawn evenly from the whole clip while it streams past."""
    factor = shrink or shrink_factor(video.format)
    size = video.format.width // factor, video.format.height // factor
    if min(size) < MIN_BLOCK:
        raise InputError(f"{video.name} is too small: training needs {MIN_BLOCK}x{MIN_BLOCK} after shrinking")
    pieces: list[Piece] = []
    frames, seen = iter(video), 0
    # A short run at the end counts only if it is all there is.
    while len(run := list(islice(frames, PIECE_FRAMES))) >= (PIECE_FRAMES if seen else FEWEST_FRAMES):
        place = seen if seen < count else int(rng.integers(seen + 1))
        if place < count:
            pieces[place : place + 1] = [_cropped(run, video.format, size, rng)]
        seen += 1
    if not pieces:
        raise InputError(f"{video.name} is too short: training needs {FEWEST_FRAMES} frames or more")
    return pieces


def _cropped(run: list[Frame], format: VideoFormat, size: tuple[int, int], rng: np.random.Generator) -> Piece:
    whole = np.array(size) // 2 * 2
    share = min(math.sqrt(PIECE_AREA / whole.prod()), 1)
    width, height = np.maximum((whole * share).astype(int) // MIN_BLOCK, 1) * MIN_BLOCK
    x, y = rng.integers(whole - (width, height) + 1) // 2 * 2

    def crop(frame: Frame, plane: int) -> np.ndarray:
        step = 2 if plane else 1
        small = resized(frame[plane], format.bit_depth, tuple(whole // step))
        return small[y // step : (y + height) // step, x // step : (x + width) // step].copy()

    return Piece(
        VideoFormat(int(width), int(height), "400" if format.chroma == "400" else "420"),
        [tuple(crop(frame, plane) for plane in range(len(frame))) for frame in run],
    )


def hold_out(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Those to train on, and those to score. A lone piece is cut in two."""
    if len(pieces) == 1:
        format, frames = pieces[0].format, pieces[0].frames
        if len(frames) < 2 * FEWEST_FRAMES:
            raise InputError(
                f"training needs {2 * FEWEST_FRAMES} frames or more, so that some can be held out"
            )
        pieces = [Piece(format, frames[: len(frames) // 2]), Piece(format, frames[len(frames) // 2 :])]
    return [piece for i, piece in enumerate(pieces) if i % HELD_OUT_EVERY != 1], pieces[1::HELD_OUT_EVERY]


def write_pieces(folder: Path, paths: Sequence[str]) -> None:
    outputs = [folder / f"{Path(path).stem}.y4m" for path in paths]
    refuse_overwriting(paths, outputs)
    make_folder(folder)
    random = np.random.default_rng(0)
    for path, output in zip(paths, outputs, strict=True):
        with open_video(path, frames=PIECE_FRAMES) as video:
            (piece,) = cut_pieces(video, 1, 0, random)
        with create_video(output, piece.format) as write:
            for frame in piece.frames:
                write(frame)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    write_pieces(Path(sys.argv[1]), sys.argv[2:])
