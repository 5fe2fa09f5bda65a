"""The clips that a reproduction runs on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError, printable
from lievc.formats import Frame, VideoFormat
from lievc.lab.demo_clip import render_demo_clip
from lievc.video import open_video

log = logging.getLogger("lievc")


@dataclass(frozen=True)
class Clip:
    """Two or more frames, held in memory. The name is unique in a run, and fit for a file's name."""

    name: str
    format: VideoFormat
    frames: Sequence[Frame]

    def luma(self, multiple_of: int = 1) -> NDArray[np.float32]:
        """(frame, row, column) on the papers' 8-bit scale, cropped to whole blocks of the given side."""
        height, width = (side - side % multiple_of for side in self.format.plane_shapes[0])
        if not height or not width:
            raise InputError(
                f"{self.name} is too small: this paper needs {multiple_of}x{multiple_of} or more"
            )
        planes = np.array([frame[0][:height, :width] for frame in self.frames], np.float32)
        return planes / np.float32(1 << (self.format.bit_depth - 8))


def load_clips(paths: Sequence[str | Path], frames: int, max_pixels: int | None = None) -> list[Clip]:
    """The first `frames` frames of each path, or of the demo clip if there is no path."""
    if frames < 2:
        raise InputError(f"a reproduction needs 2 or more frames, not {frames}")
    if not paths:
        log.warning("no clip given, so this runs on the demo clip; the paper used other footage")
        demo = render_demo_clip()
        return [Clip(demo.name, demo.format, list(demo)[:frames])]
    clips: list[Clip] = []
    for path in paths:
        video = open_video(path, frames=frames, max_pixels=max_pixels)
        name = printable(Path(path).stem).translate(dict.fromkeys(map(ord, "*?%"))) or "clip"
        while name in (clip.name for clip in clips):
            name += "+"
        clips.append(Clip(name, video.format, list(video)))
        if len(clips[-1].frames) < 2:
            raise InputError(f"{path} has fewer than the 2 frames that a reproduction needs")
    return clips
