"""Sweeps from Python: commands as codecs, spanning, the cap, and points that must not go stale."""

import json
import sys

import numpy as np
import pytest

import lievc
from lievc.errors import InputError, LievcError
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.rd.commands import Command
from lievc.lab.rd.measure import Clip, measure
from lievc.lab.rd.processes import run_command
from lievc.lab.rd.sweep import plan_jobs
from lievc.settings import Settings
from tests.support import run, save

# Drops the low bits of each sample, and decodes to 10 bits.
TOY_CODEC = """
import sys, zlib
step, shift = sys.argv[1], int(sys.argv[4])
source, target = open(sys.argv[2], "rb").read(), open(sys.argv[3], "wb")
if step == "encode":
    target.write(zlib.compress(bytes(sample >> shift for sample in source)))
else:
    target.write(b"".join((sample << shift + 2).to_bytes(2, "little") for sample in zlib.decompress(source)))
target.close()
"""
PLUGIN = """
import sys
from pathlib import Path
import numpy as np
from lievc.plugins import numpy_allocator, register

sys.path.insert(0, str(Path(__file__).parent))
import helper

def lift(frame):
    offset = np.load(Path(__file__).with_name("offset" + ".npy"))  # only once it is running
    return np.full((1, 1), offset * helper.GAIN)

register(numpy_allocator("lift", lift))
"""


@pytest.fixture
def clip(tmp_path, small_clip):
    return save(tmp_path / "a b; echo $x.y4m", small_clip.format, small_clip.frames[:2])


@pytest.fixture
def toy(tmp_path):
    (script := tmp_path / "toy codec.py").write_text(TOY_CODEC)
    start = [sys.executable, script]
    return [*start, "encode", "{source_yuv}", "{stream}", "{qp}"], [
        *start,
        "decode",
        "{stream}",
        "{decoded_yuv}",
        "{qp}",
    ]


def test_a_command_joins_a_sweep_with_its_cache_and_its_times(tmp_path, clip, small_clip, toy):
    arguments = {"qps": [30], "commands": {"toy": toy}, "crfs": {"toy": [3]}, "cache": tmp_path / "cache"}
    report = lievc.sweep(clip, **arguments)
    [point] = report.curve("toy")
    errors = [np.mean((luma % 8.0) ** 2) for luma, *_ in small_clip.frames[:2]]
    assert point.psnr_y == pytest.approx(np.mean(10 * np.log10(255**2 / np.array(errors))))
    assert point.encode_seconds > 0 and point.decode_seconds > 0 and "SHA-256" in report.versions["toy"]
    assert lievc.sweep(clip, **arguments).cached == 2


def test_the_files_that_a_command_names_count_towards_its_key(tmp_path, clip, toy, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = Command.parse("toy", ([*toy[0], "--model=weights{qp}.bin"], toy[1]), Settings())
    keys = set()
    for name, text in (("weights3.bin", "1"), ("weights3.bin", "22"), ("layers.py", "A = 1")):
        (tmp_path / name).write_text(text)
        keys.add(plan_jobs([Clip("clip", clip)], [command], [3])[0].key)
    assert len(keys) == 3


@pytest.mark.parametrize(
    ("encoder", "decoder", "cause"),
    [
        ("absent-program {source} {qp} {stream}", "", "no program absent-program"),
        ("x {sourse} {qp} {stream}", "", r"did you mean source\?"),
        ("x {source} {stream}", "", "must use {qp}"),
        ("x {source} {qp} > {stream}", "", "no shell runs it"),
        ("x '{source}", "", "cannot be split"),
        (
            [sys.executable, "{source}", "{qp}", "{stream}"],
            "x {stream} {source}",
            "decoder of toy cannot use {source}",
        ),
    ],
)
def test_a_wrong_template_is_refused(encoder, decoder, cause):
    with pytest.raises(InputError, match=cause):
        Command.parse("toy", (encoder, decoder), Settings())


def test_a_command_that_fails_or_writes_nothing_is_named(clip, toy):
    for code, cause in (("exit('no licence')", "failed: no licence"), ("pass", "wrote nothing")):
        encoder = [sys.executable, "-c", code, "{source}", "{qp}", "{stream}"]
        with pytest.raises(LievcError, match=cause):
            measure(
                Clip("", clip), Command.parse("toy", (encoder, toy[1]), Settings()), 3, Fingerprint.of([], [])
            )


def test_a_commands_time_includes_its_children():
    burn = "import time\nwhile time.process_time() < 0.2: pass"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {burn!r}])"
    assert run_command([sys.executable, "-c", parent]).processor_seconds >= 0.18


def test_a_peers_curve_grows_until_it_spans_lievcs(clip, jobs_in_this_process):
    report = lievc.sweep(clip, qps=[10, 44], structure="intra", against="x264-fast", vmaf=False)
    ours, theirs = ([point.psnr_y for point in report.curve(name)] for name in ("lievc", "x264-fast"))
    assert len(theirs) > 6 and min(theirs) <= min(ours) and max(theirs) >= max(ours)


def test_frames_at_the_cap_are_named_and_the_figure_is_in_parentheses(
    tmp_path, small_clip, jobs_in_this_process
):
    flat = tuple(np.full_like(plane, 128) for plane in small_clip.frames[0])
    leader = save(tmp_path / "leader.y4m", small_clip.format, [flat] * 3 + small_clip.frames[:3])
    flags = "--structure", "intra", "--qps", "22,37", "--against", "x264-fast", "--crfs", "20,35"
    said = run("rd", leader, "-o", tmp_path, *flags)
    assert "3 frames hit the PSNR cap of 100 dB (Y 0-2; U 0-2; V 0-2)" in said.err
    assert {
        point["capped_frames"] for point in json.loads((tmp_path / "results.json").read_text())["points"]
    } == {3}
    assert said.out.rstrip().endswith("%)")


def test_what_a_plug_in_loads_counts_towards_the_cache(tmp_path, clip):
    (plugin := tmp_path / "plugin.py").write_text(PLUGIN)
    (helper := tmp_path / "helper.py").write_text("GAIN = 1")
    np.save(tmp_path / "offset.npy", 0)

    def is_cached(**more):
        arguments = {
            "qps": [37],
            "plugins": plugin,
            "allocators": "lift",
            "cache": tmp_path / "cache",
            "vmaf": False,
        }
        return lievc.sweep(clip, **arguments, **more).cached == 1

    assert not is_cached() and is_cached()
    helper.write_text("GAIN = -1")
    assert not is_cached()
    np.save(tmp_path / "offset.npy", 1)
    assert not is_cached() and is_cached()
    assert not is_cached(use_cache=False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"qp": 30}, "give qps"),
        ({"variants": {"a": {"presett": "fast"}}}, "variant a: unknown option"),
        ({"metric": "lpips"}, "unknown metric"),
        ({"crfs": {"x265": [20]}}, "none of the other codecs"),
        ({"plugins": [np.zeros(3)]}, "must be paths"),
    ],
)
def test_a_wrong_argument_is_refused(clip, arguments, cause):
    with pytest.raises(InputError, match=cause):
        lievc.sweep(clip, **arguments)
