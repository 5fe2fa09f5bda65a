import os
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest

from lievc.errors import InputError, LievcError
from lievc.formats import VideoFormat
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.rd.framing import without_framing
from lievc.lab.rd.measure import Clip, measure
from lievc.lab.rd.peers import find_peer
from lievc.lab.rd.priority import CAP_SYS_NICE
from lievc.settings import Settings
from lievc.video import Video
from tests.support import assert_same_frames, load, save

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
    assert re.fullmatch(rf"{peer.family.encoder} (core |v)?\d\S* (r\d+ )?through PyAV [\d.]+", peer.version())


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
    assert re.search(r"Max realtime priority\s+0\s", seen)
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


def test_without_vvenc_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(
        InputError, match="vvenc-slow needs an ffmpeg with libvvenc.*pip install imageio-ffmpeg"
    ):
        find_peer("vvenc-slow", Settings())


@pytest.mark.parametrize("name", ["x264-fast", "x265-fast", "vvenc-faster", "av1-10"])
def test_headers_count_once_in_all_intra(tmp_path, small_clip, name):
    peer, sizes = find_peer(name, Settings(structure="intra")), []
    whole, bare = (tmp_path / f"{stem}.{peer.family.muxer}" for stem in ("whole", "bare"))
    for count in (1, 4):
        peer.encode(Video("still", small_clip.format, small_clip.frames[:1] * count), 40, whole)
        bare.write_bytes(without_framing(whole.read_bytes(), peer.family.muxer))
        sizes.append(whole.stat().st_size - bare.stat().st_size)
    assert_same_frames(load(bare)[1], load(whole)[1])
    assert sizes[1] - sizes[0] >= 3 * {"x265-fast": 70, "vvenc-faster": 50}.get(name, 10)


def test_a_header_that_changes_is_kept_with_those_that_follow_it():
    sps, other_sps, pps, delimiter, picture = (
        b"\0\0\0\1" + bytes([kind << 1, 1, payload])
        for kind, payload in ((33, 7), (33, 8), (34, 7), (35, 7), (19, 7))
    )
    stream = delimiter + sps + pps + picture + delimiter + sps + pps + picture + other_sps + pps + picture
    assert without_framing(stream, "hevc") == sps + pps + picture + picture + other_sps + pps + picture


@pytest.mark.parametrize("name", ["vvenc-faster", "av1-10", "vp9-5"])
def test_low_delay_reorders_nothing_and_keeps_the_key_frame_interval(tmp_path, small_clip, name):
    peer = find_peer(name, Settings(structure="low-delay", keyint=6))
    peer.encode(small_clip, 40, path := tmp_path / f"stream.{peer.family.muxer}")
    with av.open(str(path)) as container:
        frames = list(container.decode())
    assert [index for index, frame in enumerate(frames) if frame.key_frame] == [0, 6]
    # Without reordering, the first packets decode to the first frames.
    with av.open(str(path)) as container:
        decoder = container.streams.video[0].codec_context
        packets = [packet for packet in container.demux() if packet.size][:3]
        early = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
    assert [bytes(frame.planes[0])[:64] for frame in early] == [
        bytes(frame.planes[0])[:64] for frame in frames[:3]
    ]


def test_vvenc_is_scored_at_the_depth_of_the_source(tmp_path, small_clip):
    source = Clip("face", save(tmp_path / "face.y4m", small_clip.format, small_clip.frames[:1]))
    peer = find_peer("vvenc-faster", Settings())
    with peer.round_trip(source, 4, tmp_path, False).open_decoded() as decoded:
        [(luma, *_)] = decoded
    error = np.mean((np.floor(luma / 4 + 0.5) - small_clip.frames[0][0]) ** 2)
    assert measure(source, peer, 4, ANY_CODE)["psnr_y"] == pytest.approx(10 * np.log10(255**2 / error))
    assert re.match(r"libvvenc \d\S* through ffmpeg version", peer.version())


def test_a_peer_says_when_it_is_below_its_best():
    in_pyav = find_peer("vp9", Settings())
    assert in_pyav.caveat == "one pass, below its best"
    assert replace(in_pyav, ffmpeg="ffmpeg").caveat == ""
    assert find_peer("x265", Settings(structure="low-delay")).caveat == "looks ahead"


def test_seconds_follow_the_frame_rate_of_each_clip(clip):
    peer, _, _ = find_peer("x265", Settings(keyint="2s")).pinned(clip, VideoFormat(64, 64, frame_rate=25))
    assert peer.options["g"] == "50"
