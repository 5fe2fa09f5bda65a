"""A clip whose only motion is a known rotation and zoom.

python -m lievc.lab.turning_clip OUT.y4m
"""

import sys
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import linalg

from lievc.formats import VideoFormat
from lievc.lab.demo_clip import load_photograph, view_of
from lievc.video import Video, create_video
from lievc.video.color import picture_to_frame

ROTATION, SCALING = 0.02, -0.01
"""θ of Pan's R and S, from each frame to the one before."""
VIEW_WIDTH = 330


def render_turning_clip(
    width: int = 352, height: int = 288, frames: int = 17
) -> tuple[Video, NDArray[np.float64]]:
    """The clip, and the Θ for which a sample at p from the centre lay at exp(Θ)·p one frame earlier."""
    photograph, format = load_photograph(), VideoFormat(width, height, frame_rate=Fraction(30))
    theta = np.array([[SCALING, ROTATION], [-ROTATION, SCALING]])
    centre, scale = np.divide(photograph.size, 2), VIEW_WIDTH / (2 * max(width, height))
    views = (
        view_of(photograph, (2 * width, 2 * height), scale * linalg.expm(index * theta), centre)
        for index in range(frames)
    )
    pictures = (np.asarray(view.resize((width, height), Image.Resampling.LANCZOS)) for view in views)
    return Video(
        "turning", format, [picture_to_frame(picture, format) for picture in pictures], frames
    ), theta


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    video, _ = render_turning_clip()
    with create_video(sys.argv[1], video.format) as write:
        for frame in video:
            write(frame)
