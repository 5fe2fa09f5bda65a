import io
import json
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from scipy import ndimage

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.errors import InputError
from lievc.jit import Ptr, kernel
from lievc.plugins import (
    Motion,
    Parameter,
    Predictor,
    SearchTask,
    load_plugin,
    numpy_predictor,
    predict_block,
    register,
)
from tests.support import ENVIRONMENT, LIEVC, ROOT, attempt, run, save

TUTORIAL = (ROOT / "docs" / "predictors.md").read_text("utf-8")
TEMPLATE = """
import itertools
from lievc.plugins import Parameter, numpy_predictor, register
calls = itertools.count()
def predict(block, parameters):
    return {predict}
def search(block, source):
    return {search}
PREDICTOR = register(numpy_predictor({name!r}, [Parameter("p", 3)], predict, search, version={version}))
"""


def plugin(folder, name, predict="block.moved()", search="[[0]]", version=1):
    path = folder / f"{name}_{version}.py"
    path.write_text(TEMPLATE.format(name=name, predict=predict, search=search, version=version))
    return path


def elsewhere(*words, **environment):
    return subprocess.run(
        [*LIEVC, *map(str, words)], env=ENVIRONMENT | environment, capture_output=True, text=True
    )


def test_the_tutorials_commands_run_and_another_process_decodes(clip, carphone):
    shutil.copy(ROOT / "examples" / "focus.py", ".")
    lines = re.search(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)[1].splitlines()
    checked, *_ = [run(*shlex.split(line)[1:]).out for line in lines[:-1]]
    assert checked.count("ok ") == 7 and re.search(r"[1-9]\d*%", checked)
    # The face goes out of focus, which is what the plug-in is for, whatever the built-in tools can do.
    luma, *chroma = carphone.frames[0]
    save(clip, carphone.format, [(ndimage.gaussian_filter(luma, blur), *chroma) for blur in (0, 0.6, 0.9)])
    run(
        "encode",
        clip,
        "-o",
        "clip.lie",
        "--plugin",
        "focus.py",
        "--predictors",
        "block,focus",
        "--qp",
        24,
        "--recon",
        "recon.y4m",
    )
    assert json.loads(run("info", "clip.lie", "--json").out)["predictor_shares"]["focus"]["area"] > 0.25
    assert elsewhere(*shlex.split(lines[-1])[1:]).returncode == 0
    assert clip.with_name("decoded.y4m").read_bytes() == clip.with_name("recon.y4m").read_bytes()


def test_the_compiled_example_passes_the_check():
    out = run("check-predictor", ROOT / "examples" / "fade.py").out
    assert out.count("ok ") == 7
    assert int(re.search(r"(\d+)%", out)[1]) > 5


def test_a_decoder_names_the_plug_in_that_it_lacks_and_loads_nothing(clip, tmp_path):
    run(
        "encode",
        clip,
        "-o",
        "a.lie",
        "--frames",
        2,
        "--plugin",
        plugin(tmp_path, "needed"),
        "--predictors",
        "needed",
    )
    (tmp_path / "needed.py").write_text("open('loaded', 'w')")
    missing = elsewhere("decode", "a.lie", "-o", "a.y4m")
    assert (missing.returncode, "'needed', version 1" in missing.stderr) == (3, True)
    assert not (tmp_path / "loaded").exists()
    attempt("decode", "a.lie", "-o", "a.y4m", "--plugin", plugin(tmp_path, "needed", version=2)).refused(
        3, "version 1", "version 2"
    )


def test_an_entry_point_needs_no_flag(clip, tmp_path):
    plugin(tmp_path, "installed")
    (tmp_path / "installed-1.dist-info").mkdir()
    (tmp_path / "installed-1.dist-info" / "METADATA").write_text("Name: installed\nVersion: 1\n")
    entries = "[lievc.predictors]\ninstalled = installed_1:PREDICTOR\nbroken = no_such_module:X\n"
    (tmp_path / "installed-1.dist-info" / "entry_points.txt").write_text(entries)
    done = elsewhere("encode", clip, "-o", "a.lie", "--frames", 2, "--predictors", "installed")
    assert (done.returncode, "'broken' failed to load" in done.stderr) == (0, True)


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        ({"predict": "1 // 0"}, "line 6): ZeroDivisionError"),
        ({"predict": "[plane / 2 for plane in block.moved()]"}, "only integers"),
        ({"predict": "block.moved()[0]"}, "one array of shape"),
        ({"predict": "block.moved()[:1]"}, "planes of shape"),
        ({"search": "[[1, 2]]"}, "a list of 1 parameters"),
    ],
)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_in_a_plug_in_is_one_line(clip, tmp_path, fault, phrase, threads):
    path = plugin(tmp_path, name := "faulty", **fault)
    attempt(
        "encode", clip, "-o", "a.lie", "--plugin", path, "--predictors", name, "--threads", threads
    ).refused(2, name, phrase)
    assert not (tmp_path / "a.lie").exists()


def test_the_check_catches_hidden_state(tmp_path):
    finished = attempt(
        "check-predictor", plugin(tmp_path, "moody", "[p + next(calls) % 5 for p in block.moved()]")
    )
    assert (finished.status, "FAILED moody round-trips" in finished.out) == (1, True)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (None, "cannot read"),
        ("x = (", "SyntaxError"),
        ("\nimport nothing_here", "line 2"),
        ("", "registers no"),
    ],
)
def test_bad_plug_in_files(tmp_path, text, phrase):
    if text is not None:
        (tmp_path / "bad.py").write_text(text)
    with pytest.raises(InputError, match=phrase):
        load_plugin(tmp_path / "bad.py")


def test_bad_declarations(clip):
    with pytest.raises(InputError, match="built-in"):
        register(numpy_predictor("lie", [], print, print))
    with pytest.raises(InputError, match="limit"):
        Predictor("wide", None, parameters=(Parameter("p", 10**6),))
    attempt("encode", clip, "-o", "a.lie", "--predictors", "nonesuch").refused(2, "nonesuch", "block, lie")


def test_kernels_are_checked_before_the_codec_calls_them():
    @kernel
    def search(task: SearchTask, proposals: Ptr[Motion]) -> int:
        return 0

    register(Predictor("fitting", predict_block, search))
    for wrong in (print, search, None):
        with pytest.raises(InputError, match="predict of predictor 'unfit' must be a @kernel"):
            register(Predictor("unfit", wrong, search))
    with pytest.raises(InputError, match="array of int16"):
        register(Predictor("unfit", predict_block, search, model=np.zeros(3)))


def test_a_block_can_be_moved_any_distance_but_not_after_its_call(small_clip):
    kept = []

    def search(block, source):
        kept.append((block, block.moved(10**6, -(10**6))[0]))
        return []

    register(numpy_predictor("keeper", [Parameter("p", 1)], lambda block, _: block.moved(), search))
    lievc.encode(small_clip, frames=2, predictors="keeper")
    block, beyond_a_corner = kept[0]
    assert np.ptp(beyond_a_corner) == 0
    with pytest.raises(InputError, match="only during the call"):
        block.moved()


def test_a_plug_in_that_is_loaded_but_not_named_gets_a_warning(clip, tmp_path):
    said = run("encode", clip, "-o", "a.lie", "--frames", 1, "--plugin", plugin(tmp_path, "idle")).err
    assert "not used: name it, as in --predictors block,idle" in said


def test_a_file_that_is_changed_back_is_in_force_again(tmp_path, small_clip):
    for version in (1, 2, 1):
        load_plugin(plugin(tmp_path, "edited", version=version))
    stream = lievc.encode(small_clip, frames=1, predictors="edited")
    assert ContainerReader(io.BytesIO(stream)).header.predictors[0].version == 1
