import os
import re
import shutil
from pathlib import Path

import av
import pytest

from lievc.errors import InputError, LievcError
from lievc.formats import VideoFormat
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.rd.measure import Clip, measure
from lievc.lab.rd.peers import find_peer
from lievc.lab.rd.priority import CAP_SYS_NICE
from lievc.settings import Settings
from lievc.video import Video
from tests.support import save

ANY_CODE = Fingerprint.of([], [])


@pytest.fixture(scope="module")
def clip(tmp_path_factory, carphone):
    path = tmp_path_factory.mktemp("peers") / "carphone.y4m"
    return Clip("carphone", save(path, carphone.format, carphone.frames[:3]))


@pytest.mark.parametrize("name", ["x264-fast", "x265-fast", "vp9-5", "av1-10"])
def test_peers_run_without_a_system_ffmpeg(clip, monkeypatch, name):
    monkeypatch.setenv("PATH", "")
    peer = find_peer(name, Settings())
    fine, coarse = (measure(clip, peer, crf, ANY_CODE) for crf in (20, 45))
    assert fine["bytes"] > coarse["bytes"] > 0
    assert fine["psnr_yuv"] > coarse["psnr_yuv"] > 20
    assert fine["frames"] == 3
    assert "PyAV" in peer.describe()


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux")
def test_av1_leaves_no_thread_real_time(tmp_path, carphone):
    policies = set()

    def frames():
        for frame in carphone.frames[:2]:
            yield frame
            policies.update(os.sched_getscheduler(int(task)) for task in os.listdir("/proc/self/task"))

    find_peer("av1-10", Settings()).encode(Video("", carphone.format, frames()), 40, tmp_path / "stream")
    assert policies and os.SCHED_FIFO not in {*policies, os.sched_getscheduler(0)}


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux")
def test_a_system_ffmpeg_has_no_right_to_real_time(tmp_path, small_clip):
    (mock := tmp_path / "ffmpeg").write_text(
        '#!/bin/sh\necho " libsvtav1 "\n[ $# = 1 ] || cat /proc/$$/status /proc/$$/limits > stream\n'
    )
    mock.chmod(0o755)

    def rights(status):
        return int(re.search(r"CapEff:\s*(\w+)", status)[1], 16)

    before = rights(Path("/proc/self/status").read_text())
    find_peer("av1", Settings(), str(mock)).encode(small_clip, 40, tmp_path / "stream")
    seen = (tmp_path / "stream").read_text()
    assert rights(seen) == before & ~(1 << CAP_SYS_NICE)
    assert re.search(r"Max realtime priority\s+0\s+0", seen)
    assert rights(Path("/proc/self/status").read_text()) == before


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_a_system_ffmpeg_gives_nearly_the_same_point(clip):
    peers = find_peer("x264-fast", Settings()), find_peer("x264-fast", Settings(), "ffmpeg")
    ours, theirs = (measure(clip, peer, 25, ANY_CODE) for peer in peers)
    assert theirs["bytes"] == pytest.approx(ours["bytes"], rel=0.02)
    assert theirs["psnr_yuv"] == pytest.approx(ours["psnr_yuv"], abs=0.1)


@pytest.mark.parametrize("name", ["x264-fast", "x265-fast"])
@pytest.mark.parametrize(
    ("settings", "kinds"),
    [(Settings(structure="intra"), "IIIIIIIII"), (Settings(structure="low-delay", keyint=6), "IPPPPPIPP")],
)
def test_peers_get_the_same_structure_and_are_not_charged_for_their_banner(
    tmp_path, carphone, name, settings, kinds
):
    video, path = Video("carphone", carphone.format, carphone.frames[:9]), tmp_path / "stream"
    find_peer(name, settings).encode(video, 40, path)
    with av.open(str(path)) as container:
        assert "".join(" IPB"[frame.pict_type] for frame in container.decode()) == kinds
    assert b"options:" not in path.read_bytes()


def test_a_picture_that_a_peer_cannot_take_is_named(tmp_path, noise_frames):
    video = Video("odd", format := VideoFormat(17, 15), noise_frames(format))
    with pytest.raises(LievcError, match="libx264 cannot encode 17x15"):
        find_peer("x264", Settings()).encode(video, 30, tmp_path / "stream")


@pytest.mark.parametrize(
    ("name", "ffmpeg", "cause"),
    [
        ("h261", None, "choose from x264"),
        ("x264-warp", None, "no preset"),
        ("x264", "absent", "needs an ffmpeg"),
    ],
)
def test_a_peer_that_is_not_there_is_refused(name, ffmpeg, cause):
    with pytest.raises(InputError, match=cause):
        find_peer(name, Settings(), ffmpeg)
