"""The frozen files, and lievc's own decoder on them."""

import io
import runpy
from functools import partial

import pytest

from lievc import trace
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.contexts import ELEMENTS
from lievc.codec.predictors.learned_model import Model
from lievc.lab.vectors.judging import attempt, decode_here, fault
from lievc.lab.vectors.manifest import FOLDER, MANIFEST, checksum, read_manifest
from lievc.plugins import network_filter
from tests.support import ROOT, start

VECTORS = read_manifest()
RELEASES = {
    177: "bcb4e8e5d4734200b8827b98aa688290e26e0334b5b755cb2130be8718df9fdc",
    327: "26401f0872d1f3be88386dbdf7fb6206fa335608ce84251b2f62fd346af8af40",
}
"""How many files each release had, and the checksum of their checksums."""


def test_the_folder_holds_what_the_manifest_lists():
    found = {path.name: checksum(path.read_bytes()) for path in FOLDER.iterdir() if path.name != MANIFEST}
    assert found == {vector.file: vector.sha256 for vector in VECTORS}
    assert len(found) == len(VECTORS)
    assert all(vector.purpose and bool(vector.uses) == bool(vector.pixels) for vector in VECTORS)


@pytest.mark.parametrize(("count", "expected"), RELEASES.items(), ids=map(str, RELEASES))
def test_no_released_vector_was_replaced_or_removed(count, expected):
    assert checksum("".join(vector.sha256 + vector.pixels for vector in VECTORS[:count]).encode()) == expected


def test_lievc_passes_every_vector():
    """The test of `lievc conformance` does the same on two threads."""
    decode = partial(decode_here, threads=1)
    faults = {vector.name: fault(vector, attempt(vector, decode)) for vector in VECTORS if vector.is_stream}
    assert {name: problem for name, problem in faults.items() if problem} == {}


def test_the_other_files_have_tests():
    others = {vector.file for vector in VECTORS if not vector.is_stream}
    assert others == {"model.npz", "network.net", "plug-ins.lie", "plug-in-stages.lie"}


def test_the_model_file_opens_with_the_same_weights():
    stream = (FOLDER / "predictor-learned-embedded.lie").read_bytes()
    [entry] = ContainerReader(io.BytesIO(stream)).header.predictors
    assert Model.load(FOLDER / "model.npz").to_stream_bytes() == entry.model


def test_the_network_file_opens_with_the_same_weights():
    [entry] = ContainerReader(io.BytesIO((FOLDER / "network-embedded.lie").read_bytes())).header.plugins
    assert network_filter("frozen", FOLDER / "network.net", embed=True).weights == entry.weights


def test_a_stream_of_the_other_kinds_of_plug_in_uses_each_and_passes_its_pixel_checks():
    for name in ("dering", "midway", "ramps", "haar"):
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    frames = list(trace((FOLDER / "plug-in-stages.lie").read_bytes()))
    used = {name for frame in frames for name, share in frame.plugin_shares.items() if share}
    assert len(frames) == 5
    assert used == {"loop filter dering", "reference maker midway", "intra predictor ramps", "transform haar"}
    assert sum(frame.context_counts for frame in frames)[ELEMENTS["transform plug-in"]].sum(axis=0).all()


def test_a_stream_of_plug_ins_passes_its_pixel_checks():
    flags = [f"--plugin={ROOT / 'examples' / name}.py" for name in ("fade", "focus")]
    process = start("decode", FOLDER / "plug-ins.lie", "-o", "-", *flags)
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert output.count(b"FRAME\n") == 5
