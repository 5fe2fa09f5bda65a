"""Any program as the decoder under test."""

import io
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from lievc.errors import InputError
from lievc.lab.shell import split_words
from lievc.lab.vectors.judging import SAMPLING, Decoded, Failed, Outcome, Refused
from lievc.lab.vectors.manifest import raw_planes
from lievc.video import open_video, y4m

FIRST_ABNORMAL_STATUS = 126
"""From here up, a shell reports a program that it could not start, or that a signal ended."""
TRACEBACK = "Traceback (most recent call last):"
"""Python exits with 1 after an uncaught exception too."""


class Command:
    """Call it with a stream. `lievc conformance --help` gives the convention."""

    def __init__(self, line: str, threads: int, timeout: float) -> None:
        self.words, self.threads, self.timeout = _split(line), threads, timeout
        if not self.mentions("{input}") and not self.mentions("{output}"):
            self.words += ["{input}", "{output}"]

    def mentions(self, placeholder: str) -> bool:
        return any(placeholder in word for word in self.words)

    def __call__(self, stream: bytes) -> Outcome:
        with tempfile.TemporaryDirectory(prefix="lievc-") as name:
            folder = Path(name)
            (folder / "in.lie").write_bytes(stream)
            try:
                status = self._run(folder)
            except subprocess.TimeoutExpired:
                return Failed(f"timed out after {self.timeout:g} s", hung=True)
            messages = (folder / "stderr").read_text(errors="replace").strip().splitlines()
            complaint = messages[-1:]
            ending = ": ".join([f"signal {-status}" if status < 0 else f"status {status}", *complaint])
            if not 0 <= status < FIRST_ABNORMAL_STATUS or (status and TRACEBACK in messages):
                return Failed(f"crashed with {ending}")
            if status:
                return Refused(ending)
            # A decoder may add a suffix, as in `-o {output}.y4m`.
            outputs = folder.glob("out.yuv*" if self.mentions("{output}") else "stdout")
            return _read_output(b"".join(path.read_bytes() for path in sorted(outputs) if path.is_file()))

    def _run(self, folder: Path) -> int:
        values = {"{input}": folder / "in.lie", "{output}": folder / "out.yuv", "{threads}": self.threads}
        words = self.words
        for placeholder, value in values.items():
            words = [word.replace(placeholder, str(value)) for word in words]
        with (
            open(os.devnull if self.mentions("{input}") else folder / "in.lie", "rb") as stdin,
            open(folder / "stdout", "wb") as stdout,
            open(folder / "stderr", "wb") as stderr,
        ):
            try:
                process = subprocess.Popen(
                    words, stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=True
                )
            except OSError as error:
                raise InputError(f"cannot run the decoder {words[0]}: {error.strerror}") from None
        try:
            return process.wait(self.timeout)
        finally:
            if process.returncode is None:
                _end_with_children(process)


def _split(line: str) -> list[str]:
    try:
        words = split_words(line)
    except ValueError as error:
        raise InputError(f"cannot split the decoder's command into words: {error}") from None
    # Bare names of our own decoders mean this installation, whose environment may not be activated.
    match words:
        case []:
            raise InputError("the decoder's command is empty")
        case ["lievc", *rest]:
            return [sys.executable, "-m", "lievc", *rest]
        case ["python" | "python3", "-m", "lievc" | "lievc.conformance", *_]:
            return [sys.executable, *words[1:]]
    return words


def _end_with_children(process: "subprocess.Popen[bytes]") -> None:
    with suppress(AttributeError, ProcessLookupError):  # Windows has no killpg
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _read_output(data: bytes) -> Outcome:
    if not data.startswith(y4m.MAGIC):
        return Decoded(data, {})
    try:
        with open_video(io.BytesIO(data)) as video:
            return Decoded(raw_planes(video), {name: getattr(video.format, name) for name in SAMPLING})
    except InputError as error:
        return Failed(f"wrote bad Y4M: {error}")
