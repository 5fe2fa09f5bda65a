"""Files and pipes as one kind of input, which can be looked into before it is read."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO

import numpy as np

from lievc.errors import InputError

PathLike = str | os.PathLike[str]
BYTES = (bytes, bytearray, memoryview)


class InputFile:
    """Reads return all that was asked for, however a pipe delivers it, unless the input ends."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.file, self.name = file, name
        self._ahead = b""

    def read(self, count: int = -1) -> bytes:
        if count < 0:
            data, self._ahead = self._ahead + self.file.read(), b""
            return data
        pieces, self._ahead = [self._ahead[:count]], self._ahead[count:]
        missing = count - len(pieces[0])
        while missing and (piece := self.file.read(missing)):
            pieces.append(piece)
            missing -= len(piece)
        return b"".join(pieces)

    def read_writable(self, count: int) -> memoryview:
        """Like `read`, but straight into memory that the caller may keep and change."""
        if not isinstance(self.file, io.BufferedReader):  # others need have no `readinto`
            return memoryview(bytearray(self.read(count)))
        space, filled = np.empty(count, np.uint8).data, min(count, len(self._ahead))
        space[:filled] = self.read(filled)
        while filled < count and (arrived := self.file.readinto(space[filled:])):
            filled += arrived
        return space[:filled]

    def peek(self, count: int) -> bytes:
        data = self.read(count)
        self.put_back(data)
        return data

    def put_back(self, data: bytes) -> None:
        """The last bytes that were read."""
        self._ahead = data + self._ahead

    def read_line(self, limit: int) -> bytes:
        """Up to and including the next newline, but at most `limit` bytes."""
        line = bytearray()
        while len(line) < limit and not line.endswith(b"\n") and (byte := self.read(1)):
            line += byte
        return bytes(line)

    def remaining(self) -> int | None:
        """Bytes left in a regular file; None for a pipe."""
        try:
            status = os.fstat(self.file.fileno())
        except (OSError, AttributeError):
            return None
        # A decompressing wrapper shows the descriptor of a file of another length.
        if not stat.S_ISREG(status.st_mode) or not hasattr(self.file, "raw"):
            return None
        return status.st_size - self.tell()

    def tell(self) -> int:
        return self.file.tell() - len(self._ahead)

    def go_to(self, position: int) -> None:
        self._ahead = b""
        self.file.seek(position)


@contextmanager
def open_input(source: PathLike | BinaryIO | bytes) -> Iterator[InputFile]:
    """Open a path, `-` for standard input, a binary file, or a file's bytes. An empty one is an error."""
    if isinstance(source, BYTES):
        yield _not_empty(InputFile(io.BytesIO(source), "the input"))
    elif not isinstance(source, str | os.PathLike):
        if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
            raise InputError(f"cannot read from {type(source).__name__}: give bytes, a path or a binary file")
        yield _not_empty(InputFile(source, str(getattr(source, "name", "the input"))))
    elif source == "-":
        if sys.stdin is None or is_terminal(sys.stdin):
            raise InputError("nothing is piped to standard input")
        yield _not_empty(InputFile(sys.stdin.buffer, "standard input"))
    else:
        try:
            file = open(source, "rb")  # noqa: SIM115 - only the opening is guarded
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(source)}: {error.strerror}") from None
        with file:
            yield _not_empty(InputFile(file, os.fspath(source)))


def is_terminal(stream: TextIO) -> bool:
    """To Windows, NUL is a terminal too, but not a console."""
    if sys.platform == "win32" and stream.isatty():
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return stream.isatty()


def _not_empty(file: InputFile) -> InputFile:
    if not file.peek(1):
        raise InputError(f"{file.name} is empty")
    return file
