"""lievc: an experimental hybrid video codec. docs/stability.md says what is public.

The names below load on first use, because every layer imports this package and numba is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lievc.layers import find_unlinked_layers
from lievc.moved import forward_old_paths

if TYPE_CHECKING:
    from lievc import jit as jit
    from lievc import papers as papers
    from lievc import plugins as plugins
    from lievc.api import compare as compare
    from lievc.api import decode as decode
    from lievc.api import encode as encode
    from lievc.api import extract as extract
    from lievc.api import open_video as open_video
    from lievc.api import trace as trace
    from lievc.decoder.trace import FrameTrace as FrameTrace
    from lievc.encoder.groups import EncodedFrame as EncodedFrame
    from lievc.errors import InputError as InputError
    from lievc.errors import LievcError as LievcError
    from lievc.errors import StreamError as StreamError
    from lievc.formats import VideoFormat as VideoFormat
    from lievc.lab.comparison import Comparison as Comparison
    from lievc.lab.rd.points import Point as Point
    from lievc.lab.rd.report import Report as Report
    from lievc.lab.rd.study import bd_rate as bd_rate
    from lievc.lab.rd.study import sweep as sweep
    from lievc.settings import Settings as Settings
    from lievc.streaming import Decoder as Decoder
    from lievc.streaming import Encoder as Encoder
    from lievc.video import Video as Video
    from lievc.video import create_video as create_video
    from lievc.video.color import frame_to_picture as frame_to_picture

_HOMES = {
    "compare": "api",
    "decode": "api",
    "encode": "api",
    "extract": "api",
    "open_video": "api",
    "trace": "api",
    "FrameTrace": "decoder.trace",
    "EncodedFrame": "encoder.groups",
    "InputError": "errors",
    "LievcError": "errors",
    "StreamError": "errors",
    "VideoFormat": "formats",
    "Comparison": "lab.comparison",
    "Point": "lab.rd.points",
    "Report": "lab.rd.report",
    "bd_rate": "lab.rd.study",
    "sweep": "lab.rd.study",
    "Settings": "settings",
    "Decoder": "streaming",
    "Encoder": "streaming",
    "Video": "video",
    "create_video": "video",
    "frame_to_picture": "video.color",
}
_MODULES = ("jit", "papers", "plugins")
__all__ = list(_HOMES)

find_unlinked_layers()
forward_old_paths()


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _version()
    if name in _MODULES:
        return import_module(f"lievc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lievc' has no attribute {name!r}")
    return getattr(import_module(f"lievc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("lievc")
    except metadata.PackageNotFoundError:
        return "unknown (not installed)"
