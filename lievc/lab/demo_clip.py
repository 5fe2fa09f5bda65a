"""A clip that needs no download: pan, zoom, rotation and a moving object over a photograph."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from matplotlib import cbook
from PIL import Image, ImageDraw

from lievc.formats import VideoFormat
from lievc.video import Video
from lievc.video.color import picture_to_frame

# The camera, per frame. Distances are in pixels of the photograph.
PAN = (1.3, 0.7)
ZOOM = 0.992
TURN_DEGREES = 0.35
VIEW_WIDTH = 400
# The camera swings back after about this many frames, so that a long clip stays on the photograph.
SWING_FRAMES = 24


def load_photograph() -> Image.Image:
    """The public-domain portrait of Grace Hopper that matplotlib ships."""
    with Image.open(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))) as image:
        return image.convert("RGB")


def view_of(
    photograph: Image.Image, size: tuple[int, int], linear: np.ndarray, center: np.ndarray
) -> Image.Image:
    """A point p from the view's center shows the photograph at center + linear · p."""
    mapping = np.column_stack([linear, center - linear @ np.divide(size, 2)]).ravel().tolist()
    return photograph.transform(size, Image.Transform.AFFINE, mapping, Image.Resampling.BICUBIC)


def render_demo_clip(width: int = 256, height: int = 192, frames: int = 17) -> Video:
    """8-bit 4:2:0 frames, held in a list: the result can be iterated any number of times."""
    photograph = load_photograph()
    format = VideoFormat(width, height, frame_rate=Fraction(30), pixel_aspect=Fraction(1))
    format = replace(format, color_range="limited", chroma_siting="center")
    pictures = (_render(photograph, (width, height), index) for index in range(frames))
    return Video("demo", format, [picture_to_frame(picture, format) for picture in pictures], frames)


def _render(photograph: Image.Image, size: tuple[int, int], index: int) -> np.ndarray:
    time = SWING_FRAMES * np.sin(index / SWING_FRAMES)
    # Drawn at twice the size and then reduced, so that edges move by fractions of a pixel.
    width, height = 2 * size[0], 2 * size[1]
    scale, angle = VIEW_WIDTH / max(width, height) * ZOOM**time, np.radians(TURN_DEGREES * time)
    linear = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    center = np.array([0.48 * photograph.width, 0.4 * photograph.height]) + np.multiply(PAN, time)
    view = view_of(photograph, (width, height), linear, center)
    _draw_ball(view, width * (0.15 + 0.03 * time), height * (0.8 - 0.25 * abs(np.sin(time / 6))), 9 * time)
    return np.asarray(view.resize(size, Image.Resampling.LANCZOS))


def _draw_ball(view: Image.Image, x: float, y: float, degrees: float) -> None:
    radius, pen = view.height / 9, ImageDraw.Draw(view)
    for slice_index, color in enumerate(("#d8402f", "#f4efe2", "#2f6fd8", "#f4efe2", "#f2b824", "#f4efe2")):
        start = degrees + 60 * slice_index
        pen.pieslice((x - radius, y - radius, x + radius, y + radius), start, start + 60, fill=color)
