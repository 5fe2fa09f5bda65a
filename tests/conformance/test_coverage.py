"""The reference decoder on every vector, and what the vectors exercise as it decodes them.

A recipe that has no vector yet, as for a tool that is not frozen, is made afresh and counts too.
"""

import ast
import json
import sys
import traceback
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import coverage
import pytest

from lievc import conformance, formats
from lievc.bitstream import contexts, sequence
from lievc.conformance.open_loop import groups
from lievc.conformance.open_loop.links import Switches
from lievc.lab.vectors.features import measure
from lievc.lab.vectors.freezing import freeze
from lievc.lab.vectors.manifest import FOLDER, checksum, raw_planes, read_manifest
from lievc.lab.vectors.recipes import RECIPES

REFERENCE = Path(conformance.__file__).resolve().parent
SOURCES = sorted(path for path in REFERENCE.rglob("*.py") if path.name != "__main__.py")
TRACED = {
    "all-lossless", "all-screen", "colors-arib-std-b67", "dropped-hierarchical-p", "encoder-extract",
    "encoder-low-delay", "encoder-screen", "model-empty", "model-largest", "network-embedded", "open-400-10",
    "open-422-10", "open-block-band-shift", "open-idle-predictors", "open-lossless-haar",
    "open-pictures-haar", "open-pictures-mcot-dropped", "open-wild-mcot-adaptive", "strips-empty",
    "tool-field-reference", "tool-flow-threshold", "tool-palette", "tool-wavefront", "tools-all",
}  # fmt: skip
"""With the invalid vectors, these reach every line. Tracing is slow, so add only what is needed."""
UNARY_TOPS = {
    "part split": 3, "intra mode": 5, "chroma mode": 3, "transform kind": 5, "last position": 9,
    "level above 1": 3, "merge index": 7, "merge offset": 4, "reference": 3, "predictor": 3,
    "wiener classes": 11, "open candidate": 4, "mode class": 11, "secondary transform": 6, "mask": 3,
    "second motion": 7, "copy choice": 3, "copy vector": 14, "has palette": 6,
}  # fmt: skip


@dataclass
class Findings:
    pixels: dict = field(default_factory=dict)
    features: dict = field(default_factory=dict)
    refusals: dict = field(default_factory=dict)
    """For each invalid vector, the lines through which its error was raised."""
    files: dict = field(default_factory=dict)
    """Of coverage's report."""


def _empty_the_caches():
    """Or a function that another test has called would not run again."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("lievc.conformance") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    """Each with its bytes."""
    frozen, drafts = read_manifest(), tmp_path_factory.mktemp("drafts")
    names = {vector.name for vector in frozen}
    placed = [(vector, FOLDER) for vector in frozen]
    placed += [(freeze(recipe, drafts), drafts) for name, recipe in RECIPES.items() if name not in names]
    return [(vector, (folder / vector.file).read_bytes()) for vector, folder in placed]


@pytest.fixture(scope="module")
def findings(vectors, tmp_path_factory):
    found, report = Findings(), tmp_path_factory.mktemp("coverage") / "report.json"
    meter = coverage.Coverage(data_file=None, config_file=False, branch=True, source_dirs=[str(REFERENCE)])
    _empty_the_caches()
    valid = {vector.name: (stream, vector.uses) for vector, stream in vectors if vector.pixels}
    for name in sorted(valid, key=lambda name: name not in TRACED):
        with meter.collect() if name in TRACED else nullcontext():
            frames, found.features[name] = measure(*valid[name])
        found.pixels[name] = checksum(raw_planes(frames))
    with meter.collect():
        for name, stream in ((vector.name, stream) for vector, stream in vectors if vector.error):
            try:
                list(conformance.decode(stream))
            except conformance.InvalidStream as error:
                stack = traceback.extract_tb(error.__traceback__)
                found.refusals[name] = {(Path(at.filename).resolve(), at.lineno) for at in stack}
    meter.json_report(list(map(str, SOURCES)), outfile=str(report))
    found.files = json.loads(report.read_bytes())["files"]
    return found


def test_the_reference_decoder_passes_every_vector(vectors, findings):
    assert findings.pixels == {vector.name: vector.pixels for vector, _ in vectors if vector.pixels}
    assert findings.refusals.keys() == {vector.name for vector, _ in vectors if vector.error}


def test_each_vector_exercises_what_it_declares(vectors, findings):
    missed = {each.name: set(each.uses) - findings.features[each.name] for each, _ in vectors if each.pixels}
    assert {name: features for name, features in missed.items() if features} == {}


def wanted_features():
    """From the product's own lists, so that whatever is added to them needs a vector."""
    yield from (f"tool {tool}" for tool in sequence.STREAM_TOOLS)
    yield from (f"predictor {name}" for name in sequence.BUILT_IN_PREDICTORS)
    yield from (f"parameters of {name}" for name in sequence.BUILT_IN_PREDICTORS if name != "block")
    yield "parameters of learned with an embedded model"
    yield from (f"temporal {mode}" for mode in sequence.TEMPORAL_MODES)
    yield from (f"structure {name}" for name in sequence.STRUCTURES)
    yield from (f"{switch} {state}" for switch in Switches._fields for state in ("on", "off"))
    for loop in ("closed", "open"):
        for chroma in formats.CHROMA_FORMATS:
            yield from (f"{loop} loop {chroma} at {depth} bits" for depth in formats.BIT_DEPTHS)
        yield f"{loop} loop at an odd size"
        yield from (f"{loop} loop drops {count}" for count in (0, 1, 2, sequence.MAX_DROPPED_LAYERS))
    header_values = {
        "frame_rate": sequence.COMMON_RATES,
        "pixel_aspect": sequence.COMMON_ASPECTS,
        "color_range": formats.COLOR_RANGES,
        "chroma_siting": formats.CHROMA_SITINGS,
        "scan": formats.SCANS,
        "matrix": formats.MATRICES,
        "primaries": formats.PRIMARIES,
        "transfer": formats.TRANSFERS,
        "from_rgb": (False, True),
        "width": (1, formats.MAX_SIDE),
        "height": (1, formats.MAX_SIDE),
    }
    yield from (f"{name} {value}" for name, values in header_values.items() for value in values)
    closed = contexts.ELEMENTS.keys() - {"transform plug-in"}  # which test_vectors.py finds in a stream
    for element in (*closed, *(f"open {name}" for name in groups.ELEMENTS)):
        yield from (f"flag {element}", f"zero {element}")
    yield from (f"{element} = {value}" for element, top in UNARY_TOPS.items() for value in range(top + 1))
    yield from (f"intra mode {mode}" for mode in range(67))
    yield from (f"block {width}x{height}" for width in (8, 16, 32, 64) for height in (8, 16, 32, 64))
    yield from ("qp 0", "qp 63", "open qp 0", "open qp 63", "group of 1", "group of 65")
    yield from ("several key groups", "group without a key", "group without units", "empty unit", "no tools")


def test_every_feature_has_a_vector(findings):
    assert sorted(set(wanted_features()).difference(*findings.features.values())) == []


def test_every_line_and_branch_of_the_reference_decoder_runs(findings):
    """Within functions, since the modules were imported before the measurement."""
    assert len(findings.files) == len(SOURCES)
    missed = {
        f"{path}: {name}": region["missing_lines"] + region["missing_branches"]
        for path, file in findings.files.items()
        for name, region in file["functions"].items()
        if name
    }
    assert {place: lines for place, lines in missed.items() if lines} == {}


def test_every_check_of_the_reference_decoder_refuses_a_vector(findings):
    failed = set().union(*findings.refusals.values())
    checks = [
        (path, node.lineno)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", getattr(node.func, "attr", None)) in ("require", "within", "choice")
    ]
    assert len(checks) > 30
    assert [f"{path.name}:{line}" for path, line in checks if (path, line) not in failed] == []
