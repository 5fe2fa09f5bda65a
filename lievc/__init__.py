"""lievc: an experimental hybrid video codec.

The names below load on first use, because every layer imports this package and numba is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lievc.api import compare as compare
    from lievc.api import decode as decode
    from lievc.api import encode as encode
    from lievc.api import extract as extract
    from lievc.api import trace as trace
    from lievc.decoder.stream import Decoder as Decoder
    from lievc.encoder.stream import Encoder as Encoder
    from lievc.errors import InputError as InputError
    from lievc.errors import LievcError as LievcError
    from lievc.errors import StreamError as StreamError
    from lievc.formats import VideoFormat as VideoFormat
    from lievc.settings import Settings as Settings
    from lievc.video import create_video as create_video
    from lievc.video import open_video as open_video

_HOMES = {
    "compare": "api",
    "decode": "api",
    "encode": "api",
    "extract": "api",
    "trace": "api",
    "Decoder": "decoder.stream",
    "Encoder": "encoder.stream",
    "InputError": "errors",
    "LievcError": "errors",
    "StreamError": "errors",
    "VideoFormat": "formats",
    "Settings": "settings",
    "create_video": "video",
    "open_video": "video",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _version()
    if name not in _HOMES:
        raise AttributeError(f"module 'lievc' has no attribute {name!r}")
    return getattr(import_module(f"lievc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("lievc")
    except metadata.PackageNotFoundError:
        return "unknown (not installed)"
