import os
from dataclasses import replace

import pytest

from lievc import layers
from lievc.errors import InputError, LievcError
from lievc.lab import fingerprints
from lievc.lab.rd.measure import Variant
from lievc.lab.rd.peers import find_peer
from lievc.lab.rd.sweep import name_clips, plan_jobs, run_jobs
from lievc.settings import Settings
from tests.support import save


@pytest.fixture
def clip(tmp_path, small_clip):
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:2])


def key(clip, variant=None, qp=30, **reading):
    return plan_jobs(name_clips([clip], **reading), [variant or Variant("lievc")], [qp])[0].key


def test_the_cache_key_ignores_names(clip):
    before = key(clip)
    assert key(clip.rename(clip.with_name("moved.y4m")), Variant("renamed")) == before


def test_the_cache_key_follows_content_settings_and_plug_ins(tmp_path, clip, small_clip):
    (plugin := tmp_path / "plugin.py").write_text("GAIN = 1")
    keys = [key(clip), key(clip, qp=31), key(clip, frames=1), key(clip, start=1)]
    for settings in (Settings(preset="fast"), Settings(tools={"deblock": 0})):
        keys.append(key(clip, Variant("lievc", settings)))
    keys.append(key(clip, Variant("lievc", plugins=(plugin,))))
    plugin.write_text("GAIN = 2")
    keys.append(key(clip, Variant("lievc", plugins=(plugin,))))
    keys.append(key(save(clip, small_clip.format, small_clip.frames[2:4])))
    assert len(set(keys)) == len(keys)


def test_two_versions_of_a_file_within_one_tick_of_its_clock_differ(tmp_path, monkeypatch):
    (path := tmp_path / "plugin.py").write_text("GAIN = 1")
    status, before = path.stat(), fingerprints.file_digest(path)
    path.write_text("GAIN = 2")
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "stat", lambda _: status)
        patch.setattr(fingerprints.time, "time", lambda: status.st_ctime + 1)
        assert fingerprints.file_digest(path) != before


def test_the_cache_key_follows_the_code_and_tables_of_the_codec(tmp_path, clip, monkeypatch):
    monkeypatch.setattr(fingerprints, "PACKAGE", package := tmp_path / "package")
    monkeypatch.setattr(layers, "PACKAGE", package)
    monkeypatch.setattr(fingerprints, "code_digest", fingerprints.code_digest.__wrapped__)
    keys = []
    for name in ("codec/intra/directional.py", "codec/deep/table.npz", "cli/main.py"):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text("changed")
        keys.append(key(clip))
    assert keys[0] != keys[1] == keys[2]


def test_the_cache_key_follows_the_codec_in_a_clone_without_symbolic_links(tmp_path, clip, monkeypatch):
    monkeypatch.setattr(fingerprints, "PACKAGE", package := tmp_path / "lievc")
    monkeypatch.setattr(layers, "PACKAGE", package)
    monkeypatch.setattr(fingerprints, "code_digest", fingerprints.code_digest.__wrapped__)
    for folder in (package, tmp_path / "codec"):
        folder.mkdir()
    (package / "codec").write_text("../codec")
    keys = set()
    for text in ("STEP = 1", "STEP = 2"):
        (tmp_path / "codec" / "frame.py").write_text(text)
        keys.add(key(clip))
    assert len(keys) == 2


def test_a_worker_refuses_a_peer_of_another_version(tmp_path, clip):
    job = plan_jobs(name_clips([clip]), [find_peer("x264-fast", Settings())])[0]
    [outcome] = run_jobs([older := replace(job, version="libx264 core 1")], tmp_path, 1)
    assert older.key != job.key
    assert "x264-fast on " in outcome.error and job.version in outcome.error


def test_a_worker_refuses_a_clip_that_differs(clip, small_clip):
    [job] = plan_jobs(name_clips([clip]), [Variant("lievc")], [30])
    job.fingerprint.verify()
    save(clip, small_clip.format, small_clip.frames[2:4])
    with pytest.raises(LievcError, match="clip.y4m on .* differs"):
        job.fingerprint.verify()


def test_a_failed_point_loses_no_other_and_an_interrupted_sweep_resumes(tmp_path, clip):
    peer = find_peer("x264-fast", Settings())
    broken = replace(peer, name="broken", preset="nonsense")
    jobs = plan_jobs(name_clips([clip]), [peer, broken], crfs={peer.name: [30], "broken": [30]})

    def interrupt(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, tmp_path / "cache", 1, on_outcome=interrupt)
    failed, resumed = run_jobs(jobs[::-1], tmp_path / "cache", 1)
    assert resumed.cached and resumed.point.frames == 2
    assert failed.point is None and "libx264" in failed.error


def test_clips_with_one_stem_get_different_names(tmp_path):
    paths = [tmp_path / name for name in ("a/bus.y4m", "b/bus.y4m", "b/tram.y4m")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert [clip.name for clip in name_clips(paths)] == ["a/bus.y4m", "b/bus.y4m", "tram"]


@pytest.mark.posix
def test_a_pipe_cannot_be_swept(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="cannot be a pipe"):
        name_clips([tmp_path / "pipe"])
