"""PSNR of frames and of clips."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from lievc.formats import Frame

HIGHEST_PSNR = 100.0
"""What equal planes score, so that means and JSON stay finite."""
PLANE_WEIGHTS = (6, 1, 1)
PSNR_NAMES = ("psnr_y", "psnr_u", "psnr_v", "psnr_yuv")
MOST_RANGES_NAMED = 6


def squared_errors(reference: Frame, distorted: Frame) -> list[float]:
    """The mean squared error of each plane."""
    differences = (np.subtract(a, b, dtype=np.int32) for a, b in zip(reference, distorted, strict=True))
    return [int(np.einsum("i,i", d.ravel(), d.ravel(), dtype=np.int64)) / d.size for d in differences]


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

    def capped(self) -> dict[str, list[int]]:
        """For each of Y, U and V that has any, the frames that score HIGHEST_PSNR."""
        reached = self.peak**2 * 10 ** (-HIGHEST_PSNR / 10) >= np.array(self.errors).T
        return {
            name: np.flatnonzero(row).tolist() for name, row in zip("YUV", reached, strict=False) if row.any()
        }


def count_capped(capped: Mapping[str, Sequence[int]]) -> int:
    return len({index for frames in capped.values() for index in frames})


def name_capped(capped: Mapping[str, Sequence[int]]) -> str:
    """`Y 0-2 7; U 0-8`."""

    def ranges(frames: Sequence[int]) -> str:
        runs = [[index for _, index in run] for _, run in groupby(enumerate(frames), lambda p: p[1] - p[0])]
        named = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
        return " ".join(named[:MOST_RANGES_NAMED]) + " ..." * (len(named) > MOST_RANGES_NAMED)

    return "; ".join(f"{plane} {ranges(frames)}" for plane, frames in capped.items())


def cap_warning(count: int, names: str) -> str:
    frames = "1 frame hits" if count == 1 else f"{count} frames hit"
    return f"{frames} the PSNR cap of {HIGHEST_PSNR:g} dB ({names}), which inflates the mean"


def format_psnr(scores: dict[str, float | None]) -> str:
    """`Y 35.10  U 40.02  V 41.33  YUV 36.49 dB`."""
    shown = PSNR_NAMES if scores["psnr_u"] is not None else PSNR_NAMES[:1]
    return "  ".join(f"{name.removeprefix('psnr_').upper()} {scores[name]:.2f}" for name in shown) + " dB"
