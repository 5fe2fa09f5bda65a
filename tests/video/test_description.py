"""Colours, fields, aspect and siting: from a file, through a stream, to every kind of output."""

import io
import json
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from lievc import formats
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.sequence import SequenceHeader
from lievc.formats import VideoFormat
from lievc.lab.vectors.manifest import FOLDER, describe_format, read_manifest
from lievc.video.color import frame_to_picture, picture_to_frame
from lievc.video.description import undescribed
from tests.support import assert_same_frames, ffmpeg, load, save

HDR = VideoFormat(
    64, 48, "420", 10, Fraction(50), Fraction(32, 27), "limited", "top-left", "bottom-first", "bt2020",
    primaries="bt2020", transfer="smpte2084",
)  # fmt: skip


def probe(path):
    ffmpeg("-version")
    command = ["ffprobe", "-v", "error", "-show_streams", "-of", "json", path]
    return json.loads(subprocess.check_output(command))["streams"][0]


def through_a_stream(format):
    return SequenceHeader.from_bytes(SequenceHeader(format, structure="intra").to_bytes()).format


@pytest.mark.parametrize("suffix", [".mkv", ".webm", ".mp4", ".mov", ".264"])
def test_the_whole_description_reaches_the_outputs_that_hold_it(tmp_path, noise_frames, caplog, suffix):
    given = replace(HDR, bit_depth=8, scan="progressive") if suffix == ".webm" else HDR
    path = save(tmp_path / f"out{suffix}", through_a_stream(given), frames := noise_frames(given, 3))
    format, found = load(path)
    assert format == given and not caplog.text
    assert_same_frames(found, frames)
    expected = {
        "color_space": "bt2020nc", "color_primaries": "bt2020", "color_transfer": "smpte2084",
        "sample_aspect_ratio": "32:27", "chroma_location": "topleft", "color_range": "tv",
    }  # fmt: skip
    assert probe(path).items() >= expected.items()
    assert probe(path).get("field_order") in ("bb", "bt") or suffix == ".webm"
    assert "title" not in probe(path).get("tags", {})


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("a.y4m", "matrix bt2020, primaries bt2020, transfer smpte2084, chroma siting top-left:"),
        ("a.yuv", "pixel aspect 32/27, matrix bt2020, primaries bt2020, transfer smpte2084, chroma siting"),
        ("a.avi", "matrix bt2020, primaries bt2020, transfer smpte2084, chroma siting top-left, interlaced"),
        ("a.gif", "pixel aspect 32/27, primaries bt2020, transfer smpte2084, interlaced scan bottom-first:"),
        ("a.npy", "pixel aspect 32/27, primaries bt2020, transfer smpte2084, interlaced scan bottom-first:"),
        ("a.bmp", "pixel aspect 32/27, primaries bt2020, transfer smpte2084, interlaced scan bottom-first:"),
        ("a.png", "pixel aspect 32/27, interlaced scan bottom-first:"),
    ],
)
def test_the_other_outputs_name_what_they_lose(tmp_path, noise_frames, caplog, name, lost):
    save(tmp_path / name, HDR, noise_frames(HDR, 1))
    assert f"{name} does not record the video's {lost}" in caplog.text


@pytest.mark.parametrize("name", ["a.y4m", "a.yuv", "a.mkv", "a.mp4", "a.png"])
def test_ordinary_video_gets_no_warning(tmp_path, noise_frames, caplog, name):
    format = VideoFormat(16, 16, pixel_aspect=1, color_range="limited", chroma_siting="center")
    save(tmp_path / name, format, noise_frames(format, 1))
    assert not caplog.text


def test_png_holds_the_colors(tmp_path, noise_frames):
    format = load(save(tmp_path / "a.png", HDR, noise_frames(HDR, 1)))[0]
    assert (format.primaries, format.transfer) == ("bt2020", "smpte2084")


@pytest.mark.parametrize("aspect", [Fraction(32, 27), Fraction(10, 11), Fraction(1)])
@pytest.mark.parametrize("suffix", [".mkv", ".avi", ".webm"])
def test_the_aspect_is_kept_where_only_the_container_can(tmp_path, noise_frames, suffix, aspect):
    format = VideoFormat(36, 20, pixel_aspect=aspect)
    path = save(tmp_path / f"a{suffix}", format, frames := noise_frames(format))
    assert_same_frames(load(path)[1], frames)
    assert probe(path)["sample_aspect_ratio"] == f"{aspect.numerator}:{aspect.denominator}"


@pytest.mark.parametrize(
    ("field", "values", "name"),
    [
        ("matrix", [name for name in formats.MATRICES if name != "gbr"], "a.mkv"),
        ("primaries", formats.PRIMARIES, "a.mkv"),
        ("transfer", formats.TRANSFERS, "a.mkv"),
        ("chroma_siting", formats.CHROMA_SITINGS[1:], "a.mp4"),
        ("scan", ("progressive", "top-first", "bottom-first"), "a.mp4"),
        ("scan", ("progressive", "top-first", "bottom-first"), "a.mkv"),
    ],
)
def test_every_value_makes_the_round_trip(tmp_path, noise_frames, field, values, name):
    for value in values:
        format = through_a_stream(replace(VideoFormat(16, 16), **{field: value}))
        assert getattr(load(save(tmp_path / name, format, noise_frames(format, 1)))[0], field) == value


@pytest.mark.parametrize(
    ("name", "options", "facts"),
    [
        (
            "a.mkv",
            "-c:v ffv1 -vf setparams=colorspace=smpte240m -colorspace smpte240m",
            {"matrix": "smpte240m"},
        ),
        (
            "a.mp4",
            "-c:v libx264 -x264-params colorprim=bt2020:transfer=arib-std-b67",
            {"primaries": "bt2020", "transfer": "arib-std-b67"},
        ),
        ("a.mp4", "-vf setfield=bff -flags +ildct+ilme -c:v libx264", {"scan": "bottom-first"}),
        ("a.ts", "-vf setfield=bff -flags +ildct+ilme -c:v mpeg2video", {"scan": "bottom-first"}),
        ("a.ts", "-vf setfield=tff -flags +ildct+ilme -c:v mpeg2video", {"scan": "top-first"}),
        (
            "a.avi",
            "-vf scale=720:480,setfield=bff -r 30000/1001 -pix_fmt yuv411p -c:v dvvideo",
            {"scan": "bottom-first"},
        ),
        ("a.mkv", "-vf setfield=bff -c:v huffyuv", {"scan": "bottom-first"}),
        ("a.mkv", "-vf setfield=tff -pix_fmt bgr0 -c:v ffv1", {"scan": "top-first"}),
        ("a.mp4", "-c:v libx264 -x264-params chromaloc=1", {"chroma_siting": "center"}),
        ("a.mp4", "-c:v libx264", {"chroma_siting": "left", "scan": "progressive"}),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj422p", {"chroma": "422", "chroma_siting": "center"}),
        ("a.png", "-vf setsar=32/27 -frames:v 1", {"pixel_aspect": Fraction(32, 27)}),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj420p", {"chroma_siting": "center", "color_range": "full"}),
    ],
)
def test_what_ffmpeg_writes_is_read(make, name, options, facts):
    assert vars(load(make(name, options))[0]).items() >= facts.items()


@pytest.mark.parametrize(
    ("matrix", "red"), [("smpte240m", (54, 98, 255)), ("fcc", (76, 85, 255)), ("ycgco", (64, 64, 255))]
)
def test_other_matrices_are_converted_by_their_own_weights(matrix, red):
    format = VideoFormat(1, 1, "444", color_range="full", matrix=matrix)
    frame = picture_to_frame(np.array([[[255, 0, 0]]], np.uint8), format)
    assert np.abs(np.ravel(frame) - np.array(red)).max() <= 1
    assert np.abs(frame_to_picture(frame, format) - np.array([255, 0, 0])).max() <= 1


def test_a_matrix_that_cannot_be_inverted_gets_a_warning(tmp_path, noise_frames, caplog):
    save(tmp_path / "a.png", format := VideoFormat(8, 8, matrix="ictcp"), noise_frames(format, 1))
    assert "approximate colors" in caplog.text


def test_released_streams_keep_the_description_that_they_had():
    released = [vector for vector in read_manifest() if vector.format and "primaries" not in vector.format]
    assert len(released) > 80
    for vector in released:
        format = ContainerReader(io.BytesIO((FOLDER / vector.file).read_bytes())).header.format
        assert describe_format(format) == vector.format | {
            "primaries": "unspecified",
            "transfer": "unspecified",
        }


@pytest.mark.parametrize("name", ["a.y4m", "a.yuv"])
def test_a_scratch_file_gets_no_warning(tmp_path, noise_frames, caplog, name):
    save(tmp_path / name, undescribed(HDR, tmp_path / name), noise_frames(HDR, 1))
    assert not caplog.text


def test_interlaced_rgb_keeps_its_samples(tmp_path, noise_frames, caplog):
    format = VideoFormat(16, 16, "444", scan="bottom-first", matrix="gbr")
    found_format, found = load(
        save(tmp_path / "a.mkv", format, frames := noise_frames(format)), lossless=True
    )
    assert_same_frames(found, frames)
    assert found_format.scan == "bottom-first" and not caplog.text


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [("a.webm", "matrix", "ycgco"), ("a.avi", "frame_rate", 5000), ("a.mp4", "scan", "top-first")],
)
def test_a_value_that_only_this_output_cannot_hold_is_named(
    tmp_path, noise_frames, caplog, name, field, value
):
    format = replace(VideoFormat(18, 18), **{field: value})
    assert getattr(load(save(tmp_path / name, format, noise_frames(format, 3)))[0], field) != value
    assert f"{field.replace('_', ' ')} {value}: write .mkv" in caplog.text
