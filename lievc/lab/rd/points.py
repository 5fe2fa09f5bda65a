"""One point of a rate-distortion curve, measured or imported."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from lievc.errors import InputError

METRICS = {
    "psnr_yuv": "YUV-PSNR 6:1:1 (dB)",
    "psnr_y": "Y-PSNR (dB)",
    "psnr_u": "U-PSNR (dB)",
    "psnr_v": "V-PSNR (dB)",
    "psnr_rgb": "RGB-PSNR (dB)",
    "ssim": "SSIM (dB)",
    "ms_ssim": "MS-SSIM (dB)",
    "vmaf": "VMAF",
}
PLANES_OF = {"psnr_yuv": "YUV", "psnr_y": "Y", "psnr_u": "U", "psnr_v": "V"}
RATES = {"kbps": "rate (kbit/s)", "bpp": "rate (bits per pixel)", "bytes": "size (bytes)"}


@dataclass(frozen=True)
class Point:
    """Whatever is unknown is None."""

    clip: str
    curve: str
    qp: float | None = None
    """lievc's QP, or a peer's CRF."""
    frames: int | None = None
    bytes: float | None = None
    kbps: float | None = None
    bpp: float | None = None
    psnr_y: float | None = None
    psnr_u: float | None = None
    psnr_v: float | None = None
    psnr_yuv: float | None = None
    ssim: float | None = None
    ms_ssim: float | None = None
    encode_seconds: float | None = None
    """CPU time, like `decode_seconds`."""
    decode_seconds: float | None = None
    vmaf: float | None = None
    psnr_rgb: float | None = None
    """Only ever imported."""
    capped_frames: int | None = None
    """How many frames hit the PSNR cap in some plane."""
    capped: str | None = None
    """Which, as in `Y 0-2 7; U 0-8`."""
    framing_bytes: int | None = None
    """Delimiters and repeated headers that the encoder wrote, and that the rate leaves out."""

    def is_capped(self, metric: str) -> bool:
        return any(plane in (self.capped or "") for plane in PLANES_OF.get(metric, ""))

    def as_whole_file(self) -> "Point":
        """With the framing counted."""
        if not self.framing_bytes or not self.bytes:
            return self
        size = self.bytes + self.framing_bytes
        scale = size / self.bytes
        kbps, bpp = (rate and rate * scale for rate in (self.kbps, self.bpp))
        return replace(self, bytes=size, kbps=kbps, bpp=bpp, framing_bytes=0)

    def quality(self, metric: str) -> float | None:
        """In dB, but for VMAF. SSIM saturates towards 1, so it counts as -10 log10(1 - SSIM)."""
        value = getattr(self, metric)
        return -10 * math.log10(max(1 - value, 1e-10)) if value is not None and "ssim" in metric else value


COLUMNS = tuple(column.name for column in fields(Point))


def by_clip_and_curve(points: Iterable[Point]) -> dict[str, dict[str, list[Point]]]:
    grouped: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        grouped[point.clip][point.curve].append(point)
    return {clip: dict(curves) for clip, curves in grouped.items()}


def shared_rate(points: list[Point]) -> str:
    """The first of RATES that all these points have."""
    for rate in RATES:
        if all(getattr(point, rate) is not None for point in points):
            return rate
    raise InputError(
        f"the curves of {points[0].clip} give their rates in different units; "
        "give all of them in kbps, bpp or bytes, or pass --fps for a clip without a frame rate"
    )
