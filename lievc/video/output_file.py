"""Output that appears whole or not at all."""

import errno
import io
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from lievc.errors import InputError, LievcError
from lievc.unfinished import unfinished
from lievc.video.image_paths import existing_images, is_image, output_pattern
from lievc.video.input_file import PathLike, is_terminal

OPEN_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
WINDOWS_DEVICES = "\\\\.\\"
"""The start of the name of a device or a named pipe. Even asking about one connects to it."""
SECONDS_BETWEEN_RENAMES = (0.05, 0.2, 0.75) if os.name == "nt" else ()


@contextmanager
def open_output(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only if the block ends without an error.

    `-`, devices and pipes cannot be replaced, and are written directly.
    """
    name = os.fspath(path)
    if name == "-":
        if sys.stdout is None or is_terminal(sys.stdout):
            raise InputError("standard output is a terminal: redirect it, or name a file")
        destination: AbstractContextManager[BinaryIO] = nullcontext(sys.stdout.buffer)
        name = "standard output"
    elif not name or name.endswith(("/", os.sep)) or os.path.isdir(name):
        raise InputError(f"cannot write {name!r}: it names a folder, not a file")
    else:
        destination = _create(name, name, "ab") if _is_special(name) else _replacing(name)
    with destination as file:
        output = _Output(file, name)
        try:
            yield cast(BinaryIO, output)
            output.flush()
        except Exception:
            # A library that cleans up after a failed write may raise an error that hides the cause.
            if not output.failure:
                raise
        if output.failure:
            raise output.failure


class _Output(io.RawIOBase):
    """A file whose first failure is raised under its name. After it, libraries may clean up undisturbed."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._name = file, name
        self.failure: BaseException | None = None

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> Any:
        if self.failure:
            return None
        try:
            with explaining_failures(self._name), self._noticing_a_closed_pipe():
                return action(*arguments)
        except (LievcError, BrokenPipeError) as error:
            self.failure = error
            raise

    @contextmanager
    def _noticing_a_closed_pipe(self) -> Iterator[None]:
        """Windows reports one as an invalid argument."""
        try:
            yield
        except OSError as error:
            if error.errno == errno.EINVAL and self._is_pipe():
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise

    def _is_pipe(self) -> bool:
        try:
            return stat.S_ISFIFO(os.fstat(self._file.fileno()).st_mode)
        except (OSError, ValueError):
            return False

    def write(self, data: Any) -> int:
        self._attempt(self._file.write, data)
        return memoryview(data).nbytes

    def flush(self) -> None:
        self._attempt(self._file.flush)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if not self.seekable():
            raise io.UnsupportedOperation("seek")
        return self._attempt(self._file.seek, offset, whence) or 0

    def seekable(self) -> bool:
        # On Windows a pipe claims that it can seek.
        return self._file.seekable() and "a" not in self._file.mode and not self._is_pipe()

    def writable(self) -> bool:
        return True

    def close(self) -> None:
        """The file is not this object's to close."""


def write_text(path: PathLike, text: str) -> None:
    """Replace a text file in one step."""
    if os.fspath(path) == "-":
        sys.stdout.write(text)
        return
    with open_output(path) as file:
        file.write(text.encode("utf-8", "replace"))


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {os.fspath(path)}: {error.strerror}") from None
    return Path(path)


def refuse_overwriting(inputs: Iterable[object], outputs: Iterable[PathLike | None]) -> None:
    """Raise InputError if an output is an input or another output, under any name."""
    paths = [path for path in inputs if isinstance(path, str | os.PathLike) and path]
    taken = {
        _identity(file, 0): "the input" for path in paths for file in (path, *existing_images(Path(path)))
    }
    for path in outputs:
        if path is None:
            continue
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"the output must be a path, not {type(path).__name__}")
        files = {
            _identity(file, 1): file
            for file in (path, *filter(is_image, existing_images(output_pattern(Path(path)))))
        }
        for identity, file in files.items():
            if identity is not None and identity in taken:
                raise InputError(f"the output {os.fspath(file)} is the same file as {taken[identity]}")
            taken[identity] = "another output"


def _identity(path: PathLike, standard_descriptor: int) -> object:
    """Equal for two names of one file. None for devices, which any number of outputs may share."""
    if os.fspath(path).startswith(WINDOWS_DEVICES):
        return None
    try:
        status = os.fstat(standard_descriptor) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return None if path == "-" and not standard_descriptor else os.path.normcase(os.path.realpath(path))
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return None
    if not status.st_ino:  # Windows numbers neither pipes nor the files of some network drives
        return None if path == "-" else os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _is_special(name: str) -> bool:
    return name.startswith((*OPEN_DESCRIPTORS, WINDOWS_DEVICES)) or (
        os.path.exists(name) and not os.path.isfile(name)
    )


@contextmanager
def _create(path: PathLike, name: str, mode: str) -> Iterator[BinaryIO]:
    try:
        file = open(path, mode)  # noqa: SIM115 - closed below
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    try:
        yield file  # type: ignore[misc]
    except BaseException:
        with suppress(OSError):  # a failing flush must not hide the first error
            file.close()
        raise
    with explaining_failures(name):
        file.close()


@contextmanager
def _replacing(name: str) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(name))
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {name}: Permission denied")
    partial = target.with_name(f".lievc-{os.urandom(6).hex()}.part")
    with unfinished(partial) as open_files:
        with _create(partial, name, "xb") as file:
            open_files.append(getattr(file, "raw", file))
            yield file
        with suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        move_into_place(partial, target, name)


def move_into_place(finished: Path, target: Path, name: PathLike) -> None:
    """Windows refuses while either file is open, as a new one briefly is to a virus scanner."""
    for seconds in SECONDS_BETWEEN_RENAMES:
        with suppress(PermissionError):
            finished.replace(target)
            return
        time.sleep(seconds)
    try:
        finished.replace(target)
    except OSError as error:
        advice = "; is it open in another program?" * bool(SECONDS_BETWEEN_RENAMES)
        raise LievcError(f"cannot write {name}: {error.strerror}{advice}") from None


@contextmanager
def explaining_failures(name: PathLike) -> Iterator[None]:
    """A failed write carries no file name, so add it."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LievcError(f"cannot write {name}: {error.strerror or error}") from None
