"""What the steps share. It runs under both versions, so it uses only what the first release had."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

import lievc
from lievc.cli.main import main
from lievc.papers import render_demo_clip

FRAMES = 9


class Tally:
    """Counts the cases of one claim, and prints each failure."""

    failures = 0

    def __init__(self, claim: str) -> None:
        self.claim, self.tried, self.passed, self.began = claim, 0, 0, _processor_time()

    @contextmanager
    def case(self, name: str) -> Iterator[None]:
        self.tried += 1
        try:
            yield
            self.passed += 1
        except Exception as error:
            Tally.failures += 1
            print(f"FAILED {name}: {type(error).__name__}: {error}", flush=True)

    def report(self) -> None:
        Tally.failures += not self.tried
        print(
            f"{self.passed} of {self.tried} {self.claim} ({_processor_time() - self.began:.0f} s)", flush=True
        )


def _processor_time() -> float:
    return sum(os.times()[:4])


def attempt(*words: object) -> tuple[int, str, str]:
    """The status, output and messages of a command, run in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as messages:
        status = main(list(map(str, words)))
    return status, out.getvalue(), messages.getvalue()


def run(*words: object) -> str:
    status, out, messages = attempt(*words)
    assert status == 0, f"status {status}: {messages[-500:]}{out[-500:]}"
    return out


def save_clip(
    path: str | Path, width: int = 96, height: int = 64, frames: int = FRAMES, **changes: object
) -> str:
    """The demo clip, which pans, zooms and turns. `changes` are fields of its `VideoFormat`."""
    video = render_demo_clip(width + width % 2, height + height % 2, frames)
    format = replace(video.format, width=width, height=height, **changes)
    with lievc.create_video(path, format) as write:
        for frame in video:
            write(tuple(map(_resampled, frame, format.plane_shapes, [format] * 3)))
    return str(path)


def _resampled(plane: np.ndarray, shape: tuple[int, int], format: lievc.VideoFormat) -> np.ndarray:
    rows, columns = (np.arange(new) * old // new for new, old in zip(shape, plane.shape, strict=True))
    return (plane[np.ix_(rows, columns)].astype(int) * format.peak // 255).astype(format.dtype)
