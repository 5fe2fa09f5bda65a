"""Finding an ffmpeg that has some encoder, and asking for that encoder's version."""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from lievc.errors import LievcError
from lievc.lab.rd.processes import run_command

INSTALL_ADVICE = "run pip install imageio-ffmpeg, whose ffmpeg has it, or name another with --ffmpeg"
# Libraries tell their version only as they start: x264; x265, SVT-AV1 and VVenC; libvpx and libaom.
VERSION = re.compile(
    r"(core \d+(?: r\d+)?)|(?:encoder version|Encoder Lib|vvenc version:) (\S+)|\] (v?\d+\.\d+\.\d\S*)"
)
START_IN_PYAV = """
import av, fractions, sys
av.logging.set_level(av.logging.VERBOSE)
av.logging.restore_default_callback()
encoder = av.CodecContext.create(sys.argv[1], "w")
encoder.width, encoder.height, encoder.pix_fmt = 64, 64, "yuv420p"
encoder.time_base, encoder.thread_count = fractions.Fraction(1, 25), 1
encoder.flags |= av.codec.context.Flags.global_header
encoder.open()
encoder.encode(None)
"""


def find_ffmpeg(encoder: str, named: str | None = None) -> str | None:
    """`named` alone if it is given. Otherwise imageio-ffmpeg's, then the system's."""
    for name in [named] if named else _candidates():
        if (command := shutil.which(name)) and f" {encoder} " in _ask(command, "-encoders"):
            return str(Path(command).absolute())
    return None


def _candidates() -> Iterator[str]:
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        yield imageio_ffmpeg.get_ffmpeg_exe()
    yield "ffmpeg"


def encoder_version(encoder: str, ffmpeg: str | None) -> str:
    """`libvvenc 1.15.0 through ffmpeg version 7.1`. Without an `ffmpeg`, that of the encoder in PyAV."""
    if ffmpeg is None:
        return _version_in_pyav(encoder)
    one_frame = "-f", "lavfi", "-i", "color=size=64x64", "-frames:v", "1", "-threads", "1", "-c:v", encoder
    said = _ask(
        ffmpeg, "-nostdin", "-v", "verbose", *one_frame, "-flags", "+global_header", "-f", "null", "-"
    )
    return f"{encoder} {_version_in(said)} through {' '.join(_ask(ffmpeg, '-version').split()[:3])}"


@cache
def _version_in_pyav(encoder: str) -> str:
    import av

    said = _ask(sys.executable, "-c", START_IN_PYAV, encoder)
    return f"{encoder} {_version_in(said)} through PyAV {av.__version__}"


def _version_in(said: str) -> str:
    found = VERSION.search(said)
    return next(filter(None, found.groups())) if found else "of unknown version"


def _ask(*words: str) -> str:
    with suppress(LievcError):
        return run_command(words).said
    return ""
