import io

import numpy as np
import pytest

import lievc
from lievc.video.color import frame_to_picture
from tests.support import assert_same_frames, save


@pytest.fixture(scope="module")
def rgb(small_clip):
    return np.stack([frame_to_picture(frame, small_clip.format) for frame in small_clip.frames[:2]])


def test_every_public_name_loads():
    assert all(getattr(lievc, name) for name in lievc.__all__)


def test_rgb_comes_back_as_rgb(rgb):
    decoded = lievc.decode(lievc.encode(rgb, qp=12))
    assert (decoded.shape, decoded.dtype) == (rgb.shape, rgb.dtype)
    assert np.abs(decoded.astype(int) - rgb).mean() < 2


@pytest.mark.parametrize("shape", [(2, 5, 7), (2, 5, 7, 3)])
@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023)])
def test_lossless_arrays_are_exact(shape, dtype, peak):
    source = np.random.default_rng(0).integers(0, peak + 1, shape, dtype)
    np.testing.assert_array_equal(lievc.decode(lievc.encode(source, lossless=True)), source, strict=True)


def test_the_streaming_classes_agree_with_the_functions(small_clip):
    with lievc.Encoder(small_clip.format, lievc.Settings(qp=36)) as encoder:
        stream = b"".join([*map(encoder.push, small_clip), encoder.finish()])
    assert stream == lievc.encode(small_clip, qp=36)
    assert_same_frames(lievc.Decoder(io.BytesIO(stream)), lievc.decode(stream))


def test_paths_work_like_arrays(tmp_path, rgb):
    stream = lievc.encode(rgb, tmp_path / "a.lie")
    assert (tmp_path / "a.lie").read_bytes() == stream
    lievc.decode(tmp_path / "a.lie", tmp_path / "a.npy")
    assert lievc.compare(tmp_path / "a.npy", stream).identical
    assert 25 < lievc.compare(rgb, tmp_path / "a.lie").psnr_yuv < 50


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda rgb: lievc.encode(rgb, quality=3), "unknown option 'quality': the settings are qp"),
        (lambda rgb: lievc.encode(rgb, predictor="lie"), "did you mean predictors"),
        (lambda rgb: lievc.encode(rgb, qp=0, lossless=True), "qp and lossless each set the rate"),
        (lambda rgb: lievc.encode(rgb, settings={"qp": 3}), "must be a Settings"),
        (lambda rgb: lievc.encode(rgb, tools="deblock"), "must be a mapping"),
        (lambda rgb: lievc.encode(rgb, 30), "must be a path"),
        (lambda rgb: lievc.encode(rgb, "a.mp4"), "named like a video"),
        (lambda rgb: lievc.encode(rgb, size=64), "not a size"),
        (lambda rgb: lievc.encode(rgb, start=None), "whole number"),
        (lambda rgb: lievc.encode(rgb, pix_fmt=420), "choose from yuv420p"),
        (lambda rgb: lievc.encode([(rgb[0, ..., 0],), 3]), "frame 1 is of type int"),
        (lambda rgb: lievc.encode(io.StringIO("YUV4MPEG2")), "a binary file"),
        (lambda rgb: lievc.decode(rgb), "give bytes"),
        (lambda rgb: list(lievc.trace(rgb)), "give bytes"),
        (lambda rgb: lievc.extract(rgb, frame_rate=0.5), "give bytes"),
        (lambda rgb: lievc.extract(b"LIE", "a.y4m", frame_rate=0.5), "named like a video"),
        (lambda rgb: lievc.encode(rgb, lossless="false"), "lossless must be True or False"),
        (lambda rgb: lievc.encode(rgb, model=1), "model must be a path"),
        (lambda rgb: lievc.encode(rgb, predictors=None), "predictors must be names"),
        (lambda rgb: lievc.encode(rgb, on_frame=3), "on_frame must be a function"),
        (lambda rgb: lievc.decode(b"LIE", conceal="no"), "conceal must be True or False"),
        (lambda rgb: lievc.compare(rgb, rgb, offset=-1), "offset must be a whole number"),
        (lambda rgb: lievc.VideoFormat(16.0, 16), "width must be a whole number"),
        (lambda rgb: lievc.VideoFormat(16, 16, 420), "420 is not supported: choose from '420'"),
        (lambda rgb: lievc.VideoFormat(16, 16, comment=b"x"), "comment must be text"),
        (lambda rgb: lievc.frame_to_picture(rgb[0, ..., 0], lievc.VideoFormat(64, 48, "400")), "of planes"),
        (lambda rgb: lievc.plugins.numpy_predictor("a", ["x"], print, print), "must be a Parameter"),
        (lambda rgb: lievc.create_video("a.y4m", None).__enter__(), "must be a VideoFormat"),
        (lambda rgb: lievc.Encoder((64, 48)), "must be a VideoFormat"),
        (lambda rgb: lievc.Encoder(lievc.VideoFormat(48, 64)).push(rgb[0]), r"shape \(64, 48\) or"),
        (lambda rgb: lievc.Encoder(lievc.VideoFormat(64, 48), lossless=True).push(rgb[0]), "not lossless"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, rgb, mistake, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lievc.InputError, match=cause):
        mistake(rgb)
    assert not list(tmp_path.iterdir())


def test_nonsense_is_a_stream_error():
    with pytest.raises(lievc.StreamError, match="not a lievc stream"):
        lievc.decode(b"nonsense")


def test_options_change_settings_as_flags_would():
    base = lievc.Settings(bitrate=100, tools={"wiener": 0})
    with lievc.Encoder(lievc.VideoFormat(8, 8), base, qp=20, tools={"deblock": 0}) as encoder:
        assert encoder.settings == lievc.Settings(qp=20, tools={"wiener": 0, "deblock": 0})


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"estimator": "ga"}, ["estimator"]),
        ({"estimator": "ga", "predictors": "block,warp"}, []),
        ({"lie_search": "dp", "preset": "fast", "passes": 1}, ["passes", "lie_search"]),
        ({"settings": lievc.Settings(qp=3, lossless=True)}, ["qp"]),
        ({"settings": lievc.Settings(qp=3), "lossless": True}, []),
        ({"temporal": "mcot", "preset": "slow", "tools": {"trellis": 0}}, []),
    ],
)
def test_a_setting_that_nothing_reads_gets_a_warning(caplog, options, idle):
    lievc.Encoder(lievc.VideoFormat(8, 8), **options).close()
    assert [line.split()[2] for line in caplog.messages if "no effect" in line] == idle


def test_the_streaming_classes_take_pictures_and_paths(tmp_path, rgb):
    format = lievc.VideoFormat(64, 48, "444", matrix="gbr", from_rgb=True)
    with lievc.Encoder(format, lossless=True) as encoder:
        (tmp_path / "a.lie").write_bytes(b"".join([*map(encoder.push, rgb), encoder.finish()]))
    with lievc.Decoder(tmp_path / "a.lie", start=1) as decoder:
        [frame] = decoder
        with pytest.raises(lievc.InputError, match="read already"):
            list(decoder)
    np.testing.assert_array_equal(lievc.frame_to_picture(frame, decoder.format), rgb[1])
    with lievc.create_video(tmp_path / "a.npy", format) as write:
        write(rgb[0])
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), rgb[:1])


def test_a_file_can_be_given_as_its_bytes(tmp_path, small_clip):
    path = save(tmp_path / "a.y4m", small_clip.format, small_clip)
    assert_same_frames(lievc.open_video(path.read_bytes(), size="64x48"), small_clip)


def test_compare_says_which_stream_is_damaged(tmp_path, rgb):
    stream = lievc.encode(rgb, tmp_path / "good.lie")
    for kept in (5, -5):
        (tmp_path / "bad.lie").write_bytes(stream[:kept])
        with pytest.raises(lievc.StreamError, match=r"bad\.lie: .*cut short"):
            lievc.compare(tmp_path / "good.lie", tmp_path / "bad.lie")


def test_a_size_may_come_from_numpy(rgb):
    with lievc.Encoder(lievc.VideoFormat(*np.array([64, 48]), "400"), lossless=True) as encoder:
        assert np.array_equal(lievc.decode(encoder.push(rgb[0, ..., 0]) + encoder.finish()), rgb[:1, ..., 0])


def test_an_offset_lines_up_a_part_of_a_clip(small_clip):
    whole, part = small_clip.frames[:4], small_clip.frames[1:4]
    with pytest.raises(lievc.InputError, match="--offset"):
        lievc.compare(whole, part)
    assert not lievc.compare(whole, part, frames=3).identical
    result = lievc.compare(whole, part, offset=1, start=1)
    assert result.identical and result.frames == 2


@pytest.mark.parametrize(
    ("base", "tool"),
    [
        ({"temporal": "mcot"}, "scene_cuts"),
        ({"temporal": "mcot", "preset": "slow"}, "denoise"),
        ({}, "open_loop_subpixel"),
        ({}, "global_motion"),
        ({"structure": "low-delay"}, "denoise"),
        ({"structure": "hierarchical-p"}, "importance"),
        ({"structure": "intra"}, "temporal_merge"),
    ],
)
def test_a_tool_with_a_warning_really_changes_no_picture(small_clip, caplog, base, tool):
    plain = lievc.encode(small_clip.frames[:5], **base)
    assert "no effect" not in caplog.text
    changed = lievc.encode(small_clip.frames[:5], **base, tools={tool: 0})
    assert_same_frames(lievc.decode(changed), lievc.decode(plain))
    assert f"{tool} has no effect" in caplog.text
