"""Feeds cases to a worker process that checks bounds, and starts another if a case kills it."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lievc.jit import bounds
from lievc.lab.fuzz.cases import Case
from lievc.lab.fuzz.corpus import Corpus

WORKER = ("-m", "lievc.lab.fuzz.worker")


@dataclass(frozen=True)
class Result:
    number: int
    target: str
    outcomes: list[str]
    finding: str
    """Empty if all went well."""
    seconds: float = 0.0


def run_cases(corpus: Corpus, seed: int, numbers: range, worker: Sequence[str] = WORKER) -> Iterator[Result]:
    """`worker` holds the arguments for Python that start one."""
    search_path = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    environment = os.environ | {bounds.VARIABLE: "1", "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        (stored := Path(folder, "corpus")).write_bytes(pickle.dumps(corpus))
        number = numbers.start
        while number < numbers.stop:
            command = [sys.executable, *worker, *map(str, (stored, seed, number, numbers.stop))]
            with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
                if not process.stdout or not process.stdout.readline():
                    raise RuntimeError("the fuzzer's worker failed before its first case")
                for line in process.stdout:
                    yield Result(number, *json.loads(line))
                    number += 1
            if number < numbers.stop:
                yield Result(number, Case(corpus, seed, number).name, [], _cause(process.returncode))
                number += 1


def _cause(status: int) -> str:
    if -status in (signal.SIGPROF, signal.SIGALRM):
        return "a hang"
    return f"a crash: {signal.Signals(-status).name if status < 0 else f'status {status}'}"
