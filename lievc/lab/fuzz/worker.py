"""Runs cases under caps on time and memory, and prints one line of JSON for each. Breaking a cap kills it."""

import gc
import io
import json
import logging
import pickle
import resource
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

from lievc.decoder.stream import Decoder
from lievc.jit import bounds
from lievc.lab.fuzz import plug_ins
from lievc.lab.fuzz.cases import Case
from lievc.lab.fuzz.corpus import Corpus
from lievc.lab.fuzz.targets import Finding, samples_of
from lievc.lab.fuzz.watch import Watch

MOST_CPU_SECONDS = 5
MOST_SECONDS = 300
"""For a deadlock, which takes no processor time. A kernel that compiles late has to fit in."""
MOST_MEMORY = 2 << 30


def _decode_seeds(corpus: Corpus, watch: Watch) -> dict[bytes, set[bytes]]:
    """The units of each. Also compiles the kernels, before any cap applies."""
    seed_units = {}
    for stream in corpus.streams:
        watch.clear()
        if list(map(samples_of, Decoder(io.BytesIO(stream.data), threads=1))) != stream.frames:
            raise Finding("checking bounds changes the pixels")
        seed_units[stream.data] = set(watch.units)
    watch.learning = False
    return seed_units


def work(corpus: Corpus, seed: int, numbers: range) -> None:
    if not bounds.CHECKING:
        raise RuntimeError(f"the fuzzer's worker needs {bounds.VARIABLE}=1")
    logging.disable(logging.WARNING)
    with plug_ins.registered(), Watch().installed() as watch:
        _run(corpus, seed, numbers, watch)


def _run(corpus: Corpus, seed: int, numbers: range, watch: Watch) -> None:
    seed_units = _decode_seeds(corpus, watch)
    gc.freeze()  # or each full collection would walk through all that is loaded
    warnings.simplefilter("error", RuntimeWarning)  # such as numpy's for an overflow
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    print("ready", flush=True)
    for number in numbers:
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)
        signal.alarm(MOST_SECONDS)
        start = time.process_time()
        case, outcomes, finding = Case(corpus, seed, number), [], ""
        try:
            outcomes = case.run(watch, seed_units[case.stream.data])
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            finding = f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
        print(json.dumps([case.name, outcomes, finding, time.process_time() - start]), flush=True)


if __name__ == "__main__":
    work(pickle.loads(Path(sys.argv[1]).read_bytes()), int(sys.argv[2]), range(*map(int, sys.argv[3:5])))
