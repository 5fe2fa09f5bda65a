"""The encoders that `--against` knows, and the options that set each like lievc.

Each gets lievc's key frame interval and structure, one thread, and its tuning for PSNR.
"""

from collections.abc import Callable
from dataclasses import dataclass

X26X_PRESETS = (
    "ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo",
)  # fmt: skip
VVENC_PRESETS = ("faster", "fast", "medium", "slow", "slower")
X26X_CRFS, VPX_CRFS = (14, 19, 24, 29, 34, 39), (12, 24, 36, 48, 59)


@dataclass(frozen=True)
class Condition:
    keyint: int
    """1 in all intra."""
    low_delay: bool


Options = dict[str, str]


def _x264(preset: str, condition: Condition) -> Options:
    options = {"preset": preset, "tune": "psnr"}
    return options | ({"bf": "0"} if condition.low_delay else {"x264-params": "open-gop=1"})


def _x265(preset: str, condition: Condition) -> Options:
    parameters = "info=0:pools=none:frame-threads=1:log-level=none" + ":bframes=0" * condition.low_delay
    return {"preset": preset, "tune": "psnr", "x265-params": parameters}


def _vvenc(preset: str, condition: Condition) -> Options:
    parameters = f"intraperiod={condition.keyint}"
    if condition.low_delay:
        parameters += ":PicReordering=0:GOPSize=8:DecodingRefreshType=0:POC0IDR=1"
    return {"preset": preset, "qpa": "0", "vvenc-params": parameters}


def _svt(preset: str, condition: Condition) -> Options:
    structure = ":pred-struct=1" if condition.low_delay else ":irefresh-type=1" * (condition.keyint != 1)
    return {"preset": preset, "svtav1-params": "tune=1:lp=1" + structure}


def _aom(preset: str, condition: Condition) -> Options:
    return {"cpu-used": preset, "tune": "psnr", "b": "0"} | (
        {"lag-in-frames": "0"} if condition.low_delay else {}
    )


def _vp9(preset: str, condition: Condition) -> Options:
    return _aom(preset, condition) | (
        {} if condition.low_delay else {"lag-in-frames": "25", "auto-alt-ref": "6"}
    )


@dataclass(frozen=True)
class Family:
    encoder: str
    muxer: str
    options: Callable[[str, Condition], Options]
    preset: str
    presets: tuple[str, ...]
    crfs: tuple[int, ...]
    """Where its curve starts. A sweep adds points until it spans lievc's."""
    highest_crf: int
    knob: str = "crf"
    two_pass: bool = False
    """Needs a first pass for its best compression. Only ffmpeg's command can run one."""
    looks_ahead: bool = False
    """Weighs later frames even when it does not reorder them."""
    depth: int | None = None
    """The only depth that it takes."""


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


FAMILIES = {
    "x264": Family("libx264", "h264", _x264, "veryslow", X26X_PRESETS, X26X_CRFS, 51, looks_ahead=True),
    "x265": Family("libx265", "hevc", _x265, "veryslow", X26X_PRESETS, X26X_CRFS, 51, looks_ahead=True),
    "vvenc": Family("libvvenc", "vvc", _vvenc, "medium", VVENC_PRESETS, (20, 26, 32, 38), 63, "qp", depth=10),
    "vp9": Family("libvpx-vp9", "ivf", _vp9, "0", _numbered(6), VPX_CRFS, 63, two_pass=True),
    "av1": Family("libsvtav1", "obu", _svt, "2", _numbered(14), VPX_CRFS, 63),
    "aom": Family("libaom-av1", "obu", _aom, "1", _numbered(7), VPX_CRFS, 63, two_pass=True),
}
FAMILIES["svt"] = FAMILIES["av1"]
