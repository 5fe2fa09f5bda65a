"""PSNR of frames and of clips."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lievc.formats import Frame

HIGHEST_PSNR = 100.0
"""What equal planes score, so that means and JSON stay finite."""
PLANE_WEIGHTS = (6, 1, 1)
PSNR_NAMES = ("psnr_y", "psnr_u", "psnr_v", "psnr_yuv")


def squared_errors(reference: Frame, distorted: Frame) -> list[float]:
    """The mean squared error of each plane."""
    differences = (np.subtract(a, b, dtype=np.int32) for a, b in zip(reference, distorted, strict=True))
    return [int(np.square(plane).sum(dtype=np.int64)) / plane.size for plane in differences]


def psnr_scores(errors: Sequence[float], peak: int) -> dict[str, float | None]:
    """PSNR of each plane from its MSE, and their 6:1:1 mean. Gray has no U and V."""
    ratios = np.maximum(np.divide(errors, peak**2), 10 ** (-HIGHEST_PSNR / 10))
    return _named(-10 * np.log10(ratios))


def _named(planes: np.ndarray) -> dict[str, float | None]:
    weighted = float(np.average(planes, weights=PLANE_WEIGHTS[: len(planes)]))
    y, u, v = [*planes.tolist(), None, None][:3]
    return dict(zip(PSNR_NAMES, (y, u, v, weighted), strict=True))


@dataclass
class PsnrMeter:
    """Collects the errors of a clip, frame by frame."""

    peak: int
    errors: list[list[float]] = field(default_factory=list)

    def add(self, reference: Frame, distorted: Frame) -> None:
        self.errors.append(squared_errors(reference, distorted))

    def per_frame(self) -> list[dict[str, float | None]]:
        return [psnr_scores(errors, self.peak) for errors in self.errors]

    def mean(self) -> dict[str, float | None]:
        """The mean over frames of each frame's PSNR."""
        planes = [[scores[name] for name in PSNR_NAMES[: len(self.errors[0])]] for scores in self.per_frame()]
        return _named(np.mean(np.array(planes), axis=0))

    def pooled(self) -> dict[str, float | None]:
        """The PSNR of the mean over frames of each frame's MSE."""
        return psnr_scores(self.mean_errors(), self.peak)

    def mean_errors(self) -> list[float]:
        return np.mean(self.errors, axis=0).tolist()


def format_psnr(scores: dict[str, float | None]) -> str:
    """`Y 35.10  U 40.02  V 41.33  YUV 36.49 dB`."""
    shown = PSNR_NAMES if scores["psnr_u"] is not None else PSNR_NAMES[:1]
    return "  ".join(f"{name.removeprefix('psnr_').upper()} {scores[name]:.2f}" for name in shown) + " dB"
