"""Running one call in a process of its own.

A fresh process keeps a crash to the job that caused it, and never holds an old copy of a plug-in.
"""

import gc
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from lievc.errors import LievcError
from lievc.unfinished import unfinished

SECONDS_BETWEEN_CHECKS = 0.1
CHILD_COMMAND = (
    "import sys; sys.path[:] = sys.argv[2:]; from lievc.lab.isolation import serve; serve(sys.argv[1])"
)
CALL, ANSWER, MESSAGES = "call.pickle", "answer.pickle", "messages.txt"
LAST_WORDS_BYTES = 4096
WINDOWS_CRASH_STATUS = 0xC000_0000
YOUNG_OBJECTS = 50_000
"""Python collects garbage at 700, which would take a tenth of a short job."""


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that is removed even if the process must leave by force."""
    folder = Path(tempfile.mkdtemp(prefix="lievc-"))
    with unfinished(folder):
        yield folder


def run_isolated(
    call: bytes, files: Sequence[Path], check: Callable[[], None], detached: bool = False
) -> Any:
    """Run a pickled `(function, arguments)` as `function(*files, *arguments)`.

    Whatever goes wrong there becomes a LievcError here. `check` is called all along, and stops the job by
    raising. A `detached` job does not hear the terminal's Ctrl-C.
    """
    from lievc.jit import cache

    check()
    with scratch_folder() as scratch:
        (scratch / CALL).write_bytes(pickle.dumps((files, call)))
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
        environment |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        # Without a writable home the kernels are in a temporary folder, which the jobs must share.
        environment[cache.FOLDER_VARIABLE] = str(cache.folder())
        search_path = [str(Path(__file__).parents[2]), *map(os.path.abspath, sys.path)]
        with (
            (scratch / MESSAGES).open("wb") as messages,
            subprocess.Popen(
                [sys.executable, "-c", CHILD_COMMAND, str(scratch), *search_path],
                stdin=subprocess.PIPE,
                stdout=messages,
                stderr=messages,
                env=environment,
                start_new_session=detached,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if detached else 0,
            ) as child,
        ):
            _watch(child, check)
        if child.returncode or not (scratch / ANSWER).exists():
            raise LievcError(_cause_of_death(child.returncode, scratch / MESSAGES))
        result = pickle.loads((scratch / ANSWER).read_bytes())
    if isinstance(result, LievcError):
        raise result
    return result


def _watch(child: "subprocess.Popen[bytes]", check: Callable[[], None]) -> None:
    try:
        while child.returncode is None:
            check()
            with suppress(subprocess.TimeoutExpired):
                child.wait(SECONDS_BETWEEN_CHECKS)
    except BaseException:
        commands = _descendants(child.pid)
        child.kill()
        _kill(commands)
        raise


def _descendants(pid: int) -> list[psutil.Process]:
    """The commands that a job has started, such as another encoder, and those that they have."""
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _cause_of_death(status: int, messages: Path) -> str:
    if status < 0:
        return f"its process died: {signal.strsignal(-status)}"
    if status >= WINDOWS_CRASH_STATUS:
        return f"its process died: status {status:#x}"
    with messages.open("rb") as file:
        file.seek(max(messages.stat().st_size - LAST_WORDS_BYTES, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else f"its process exited with {status}"


def serve(scratch: str) -> None:
    """The child's side of `run_isolated`."""
    gc.set_threshold(YOUNG_OBJECTS)
    # Standard input is a pipe that ends when the parent does. It moves aside, where no job can read it.
    lifeline = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=_die_with_parent, args=(lifeline, scratch), daemon=True).start()
    files, call = pickle.loads(Path(scratch, CALL).read_bytes())
    function, arguments = pickle.loads(call)
    try:
        result = function(*files, *arguments)
    except LievcError as error:
        result = error
    Path(scratch, ANSWER).write_bytes(pickle.dumps(result))
    gc.freeze()  # there is nothing to gain from collecting on the way out


def _die_with_parent(lifeline: int, scratch: str) -> None:
    os.read(lifeline, 1)
    _kill(_descendants(os.getpid()))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
