"""Compiled kernels on disk, one object file each, named by all that went into them."""

import atexit
import os
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import platformdirs

from lievc.jit.bounds import CHECKING
from lievc.jit.engine import processor
from lievc.jit.routine import Standalone, digest

FOLDER_VARIABLE = "LIEVC_CACHE_DIR"
_CHECK_BYTES = 4


@cache
def _users_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or platformdirs.user_cache_dir("lievc"))


@cache
def folder() -> Path:
    """The user's cache folder, or a temporary one if that cannot be written."""
    chosen = _users_folder()
    try:
        (chosen / "kernels").mkdir(parents=True, exist_ok=True)
        # Not tempfile, which on Windows tries name after name in a folder that it may not write to.
        (probe := chosen / "kernels" / f"{os.urandom(8).hex()}.probe").touch()
        probe.unlink()
    except OSError:
        import shutil
        import tempfile

        chosen = Path(tempfile.mkdtemp(prefix="lievc-"))
        (chosen / "kernels").mkdir()
        atexit.register(shutil.rmtree, chosen, ignore_errors=True)
    return chosen


@cache
def _toolchain() -> str:
    here = Path(__file__).parent
    files = sorted(path for path in here.iterdir() if path.name.startswith(("lower_", "compiler.")))
    sources = zlib.crc32(b"".join(path.read_bytes() for path in files if path.suffix == ".py"))
    return digest(
        repr((sources, llvmlite.__version__, sys.version_info[:2], sys.platform, processor())).encode()
    )


def _file_name(kernel: Standalone) -> str:
    recipe = (
        _toolchain(),
        kernel.symbol,
        kernel.fingerprint,
        kernel.signature,
        kernel.lanes,
        kernel.vectorize,
        CHECKING,
    )
    return f"kernels/{kernel.function.__name__}-{digest(repr(recipe).encode())}.o"


def _check(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECK_BYTES, "big")


def read(kernel: Standalone) -> bytes | None:
    """The kernel's object code, unless it is missing or damaged."""
    name = _file_name(kernel)
    for place in (_users_folder, folder):  # a folder that cannot be written may still be full
        with suppress(OSError), open(f"{place()}/{name}", "rb", buffering=0) as file:
            stored = file.read()
            if (code := stored[:-_CHECK_BYTES]) and stored[-_CHECK_BYTES:] == _check(code):
                return code
    return None


def write(kernel: Standalone, code: bytes) -> None:
    """Store the code atomically, so that two first runs cannot collide. A full disk only costs time."""
    path = folder() / _file_name(kernel)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        partial.write_bytes(code + _check(code))
        partial.replace(path)
    except OSError:  # Windows also refuses while another run reads its own copy of the same code
        with suppress(OSError):
            partial.unlink()
