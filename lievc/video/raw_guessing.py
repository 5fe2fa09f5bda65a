"""Telling layouts apart by a file's bytes: pictures are smooth only when they are read the right way."""

from collections.abc import Iterable
from math import inf

import numpy as np

from lievc.formats import VideoFormat
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import LAYOUTS, Layout

USUAL_LAYOUTS = tuple(
    LAYOUTS[name]
    for name in (
        "yuv420p", "yuv422p", "yuv444p", "gray", "yuv420p10le", "yuv422p10le", "yuv444p10le", "yuv420p10be",
        "nv12", "p010le", "yuyv422", "uyvy422", "rgb24", "rgba",
    )
)  # fmt: skip
BYTES_A_PIXEL = 12
"""Whole frames in every layout."""
ROWS = 48
TO_CHOOSE, TO_DOUBT_THE_DEFAULT, TO_DOUBT = 0.97, 0.92, 0.7
"""Shares of a layout's roughness that another must get under. True 4:2:0 seldom has a rival under 0.97."""
SMOOTH = 0.1
"""Added to every roughness, so that nearly flat pictures decide nothing."""
FEWEST_PIXELS = 256


class Evidence:
    """A few frames from the middle of a file, which may well start with black."""

    def __init__(self, file: InputFile, width: int, height: int) -> None:
        self._size, self._length = VideoFormat(width, height), file.remaining()
        stretch = BYTES_A_PIXEL * width * height
        if self._length is None or width % 2 or height % 2:
            self._data = file.peek(min(stretch, self._length or stretch))
        else:
            start = file.tell()
            file.go_to(start + self._length // 2 // stretch * stretch)
            self._data = file.read(min(stretch, self._length))
            file.go_to(start)

    def fits(self, layout: Layout) -> bool:
        return not (self._length or 0) % layout.frame_size(self._size)

    @property
    def is_ten_bits(self) -> bool:
        """Every second byte is under 4, and the others are not."""
        low, high = (np.frombuffer(self._data, np.uint8)[start::2] for start in (0, 1))
        return (
            len(high) >= FEWEST_PIXELS
            and high.max() < 4
            and bool(np.mean(low[:: len(low) // 4096 | 1] >= 4) > 0.25)
        )

    def better_than(self, layout: Layout, others: Iterable[Layout], gain: float) -> Layout | None:
        """The smoothest of the others, if it is smoother by that much."""
        if self._size.width * self._size.height < FEWEST_PIXELS:
            return None
        scores = {other: self.roughness(other) for other in others if self.fits(other)}
        best = min(scores, key=scores.__getitem__, default=None)
        return best if best and scores[best] < gain * self.roughness(layout) else None

    def roughness(self, layout: Layout) -> float:
        """About the bits that a sample differs by from its neighbours. Infinite if the samples cannot be."""
        size, total, samples = layout.frame_size(self._size), 0.0, 0
        for start in range(0, len(self._data) - size + 1, size):
            for plane in layout.split(memoryview(self._data)[start : start + size], self._size).values():
                step = len(plane) // ROWS | 1
                upper, lower = plane[:-1:step], plane[1::step]
                if min(upper.shape) < 2:
                    continue
                if layout.bit_depth > 8 and (top := upper.max()) and (top > 1023) != bool(layout.shift):
                    return inf
                rows = upper.astype(np.float32)
                scale = 1 << layout.bit_depth + layout.shift - 8
                for difference in (np.diff(rows), lower - rows):
                    total += plane.size * float(np.log2(1 + np.abs(difference) / scale).mean())
                    samples += plane.size
        return SMOOTH + total / samples if samples else inf
