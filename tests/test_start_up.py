"""The first run, and runs in awkward surroundings."""

import hashlib
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lievc
from lievc.jit import cache
from tests.support import ENVIRONMENT, LIEVC, ROOT, save, start

QPS = (25, 30, 35, 40)
# The whole codec would take a minute to compile. One kernel goes the same way into the same cache.
USE_A_KERNEL = """
import lievc
from lievc.jit import cache, kernel

@kernel
def double(number: int) -> int:
    return 2 * number

print(lievc.__file__, cache.folder(), double(21))
"""


FIRST_USE = """
import hashlib, multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
import lievc

def digest(qp):
    stream = lievc.encode(sys.argv[1], qp=int(qp), threads=2)
    return hashlib.sha1(stream + lievc.decode(stream)[-1][0].tobytes()).hexdigest()

def in_a_pool():
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return pool.map(digest, sys.argv[2:])

with ThreadPoolExecutor(4) as threads:
    print(*in_a_pool(), *threads.map(digest, sys.argv[2:]), digest(sys.argv[2]), *in_a_pool())
"""


def round_trip(frames, qp):
    stream = lievc.encode(frames, qp=qp, threads=2)
    return stream, lievc.decode(stream, threads=2)[-1][0].tobytes()


@pytest.fixture(scope="module")
def frames(small_clip):
    return small_clip.frames[:3]


@pytest.fixture(scope="module")
def expected(frames):
    return [round_trip(frames, qp) for qp in QPS]


def test_encoders_in_several_threads(frames, expected):
    with ThreadPoolExecutor(len(QPS)) as threads:
        assert list(threads.map(round_trip, [frames] * len(QPS), QPS)) == expected


@pytest.mark.posix
def test_a_pool_may_be_forked_before_or_after_a_first_use_in_threads(tmp_path, small_clip, frames, expected):
    clip = save(tmp_path / "clip.y4m", small_clip.format, frames)
    command = [sys.executable, "-c", FIRST_USE, clip, *map(str, QPS)]
    printed = subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    streams = [lievc.encode(clip, qp=qp) for qp in QPS]  # of the file, whose header differs from the frames'
    digests = [
        hashlib.sha1(stream + luma).hexdigest() for stream, (_, luma) in zip(streams, expected, strict=True)
    ]
    assert printed.decode().split() == [*digests, *digests, digests[0], *digests]


def test_two_first_runs_at_once_and_a_damaged_cache(tmp_path, small_clip, frames):
    clip = save(tmp_path / "clip.y4m", small_clip.format, frames)
    stream, fleeting = lievc.encode(clip), shutil.ignore_patterns("*.partial", "*.probe")  # of other runs
    kernels = shutil.copytree(cache.folder() / "kernels", tmp_path / "cache" / "kernels", ignore=fleeting)
    missing, damaged = list(kernels.glob("forget_cells-*.o")), list(kernels.glob("record_motion-*.o"))
    assert missing and damaged
    for path in missing:
        path.unlink()
    for path in damaged:
        path.write_bytes(path.read_bytes()[:100])
    environment = ENVIRONMENT | {cache.FOLDER_VARIABLE: str(kernels.parent)}
    runs = [start("encode", clip, "-o", "-", env=environment) for _ in range(2)]
    streams, messages = zip(*(run.communicate() for run in runs), strict=True)
    assert streams == (stream, stream)
    assert b"first run: compiling" in b"".join(messages)
    assert any(path.exists() for path in missing) and not list(kernels.glob("*.partial"))


@pytest.mark.posix
def test_a_read_only_install_without_a_writable_home(tmp_path, frames, expected):
    install, scratch, home = tmp_path / "install", tmp_path / "scratch", tmp_path / "a file" / "home"
    shutil.copytree(ROOT / "lievc", install / "lievc", ignore=shutil.ignore_patterns("__pycache__"))
    scratch.mkdir()
    home.parent.touch()  # not even root can make a folder inside a file
    before = sorted(install.rglob("*"))
    for path in before:
        path.chmod(0o555)
    environment = {"PYTHONPATH": install, "PYTHONDONTWRITEBYTECODE": "1", "HOME": home, "TMPDIR": scratch}
    command = [sys.executable, "-c", USE_A_KERNEL]
    printed = subprocess.run(command, env=environment, cwd=scratch, stdout=subprocess.PIPE, check=True).stdout
    module, folder, answer = printed.decode().split()
    assert module.startswith(str(install)) and folder.startswith(str(scratch)) and answer == "42"
    environment[cache.FOLDER_VARIABLE] = cache.folder()  # spares the whole codec a compile
    np.save(clip := tmp_path / "clip.npy", [luma for luma, *_ in frames])
    command = [*LIEVC, "encode", clip, "-o", "-"]
    stream = subprocess.run(command, env=environment, cwd=scratch, stdout=subprocess.PIPE, check=True).stdout
    assert stream == lievc.encode(clip)
    assert sorted(install.rglob("*")) == before
    assert not list(scratch.iterdir())


LIST_MODULES = "import sys; from lievc.cli.main import main; main(); print(*sys.modules)"
SLOW_TO_IMPORT = {"numba", "llvmlite.binding", "scipy", "av", "PIL", "hashlib", "importlib.metadata", "tqdm"}


def test_a_plain_encode_and_decode_import_nothing_heavy(tmp_path, small_clip, frames):
    clip = save(tmp_path / "clip.y4m", small_clip.format, frames)
    lievc.decode(lievc.encode(clip))  # fills the cache
    stream = tmp_path / "clip.lie"
    for words in (("encode", clip, "-o", stream), ("decode", stream, "-o", tmp_path / "decoded.y4m")):
        command = [sys.executable, "-c", LIST_MODULES, *words]
        modules = subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True).stdout.split()
        assert "lievc.jit.engine" in modules and not SLOW_TO_IMPORT.intersection(modules)
    assert "lievc.encoder" not in modules
