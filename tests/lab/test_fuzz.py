"""A short run of the fuzzer, and proof that it notices what it looks for."""

from collections import Counter

import pytest

from lievc import formats, tools, trace
from lievc.bitstream import sequence
from lievc.bitstream.contexts import ELEMENTS
from lievc.lab.fuzz.cases import TARGETS
from lievc.lab.fuzz.runner import run_cases
from lievc.lab.fuzz.seeds import make_corpus
from lievc.lab.fuzz.targets import INSIDE, OTHER_USES, REACHED, READ
from lievc.lab.fuzz.watch import BLOCK_ELEMENTS

pytestmark = pytest.mark.linux  # the worker caps its own memory
CASES = 1500
# The worker compiles the whole decoder again, and first checks the pixels of every seed. So one build serves
# to check both the bounds and a processor without AVX2.
WORKER = """
import os, runpy
os.environ["NUMBA_CPU_NAME"] = "generic"
{}
runpy.run_module("lievc.lab.fuzz.worker", run_name="__main__")
"""


def results_of(corpus, count, faults=""):
    return list(run_cases(corpus, 0, range(count), ("-c", WORKER.format(faults))))


@pytest.fixture(scope="module")
def corpus():
    return make_corpus()


def test_the_seeds_use_everything_that_a_header_can_ask_for(corpus):
    headers = [stream.header for stream in corpus.streams]
    predictors = [predictor for header in headers for predictor in header.predictors]
    assert {header.temporal for header in headers} == set(sequence.TEMPORAL_MODES)
    assert {header.structure for header in headers} == set(sequence.STRUCTURES)
    assert {tool for header in headers for tool in header.tools} == set(sequence.STREAM_TOOLS)
    assert {predictor.name for predictor in predictors} == set(sequence.BUILT_IN_PREDICTORS)
    assert any(predictor.model for predictor in predictors)
    assert {header.temporal for header in headers if header.dropped_layers} == {"closed-loop", "mcot"}
    layouts = {(header.format.chroma, header.format.bit_depth) for header in headers}
    assert len(layouts) == len(formats.CHROMA_FORMATS) * len(formats.BIT_DEPTHS)


def test_the_seeds_hold_both_answers_for_each_element_of_a_block_tool(corpus):
    streams = [stream for stream in corpus.streams if stream.header.temporal == "closed-loop"]
    streams = [stream for stream in streams if not stream.header.foreign_code]
    counts = sum(frame.context_counts for stream in streams for frame in trace(stream.data))
    newer = list(tools.IN_STREAMS.values())[tools.TERNARY_SPLITS :]
    elements = ["intra predictor", *(element for tool in newer for element in tool.contexts)]
    assert [element for element in elements if not counts[ELEMENTS[element]].sum(axis=0).all()] == []


def test_damaged_input_is_refused_or_read_correctly(corpus):
    results = results_of(corpus, CASES)
    assert [result for result in results if result.finding] == []
    assert {result.target for result in results} == set(TARGETS)
    outcomes = Counter(outcome for result in results for outcome in result.outcomes)
    assert outcomes[INSIDE] > CASES // 2
    assert all(outcomes[use] for use in OTHER_USES)
    assert [tool for tool in sequence.STREAM_TOOLS if not outcomes[REACHED + tool]] == []
    assert [element for element in BLOCK_ELEMENTS if not outcomes[READ + element]] == []


FAULTS = """
import signal, sys
import numpy as np
from lievc.codec.picture import copy_block
from lievc.decoder import stream
from lievc.lab.fuzz import cases

def spin():
    signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] / 100)
    while True:
        pass

row = np.zeros(16, np.int16)
faults = {
    0: lambda: copy_block(row, 16, row, 16, 16, 2),
    1: lambda: np.ones(3 << 30, np.uint8),
    2: lambda: os.kill(os.getpid(), signal.SIGKILL),
    3: spin,
    4: lambda: setattr(stream, "verify", lambda *_: None),
}
numbers, run = iter(range(int(sys.argv[3]), int(sys.argv[4]))), cases.Case.run
cases.Case.run = lambda *arguments: (faults.get(next(numbers), int)(), run(*arguments))[1]
"""


def test_each_kind_of_fault_is_reported_with_its_case(corpus):
    findings = [result.finding for result in results_of(corpus, 30, FAULTS)]
    expected = ["BoundsError: the kernel lievc.codec.picture.copy_block", "MemoryError", "a crash", "a hang"]
    assert all(phrase in finding for phrase, finding in zip(expected, findings, strict=False)), findings
    assert any("a wrong picture" in finding for finding in findings[len(expected) :])
