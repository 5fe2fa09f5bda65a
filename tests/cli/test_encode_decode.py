import io
import re

import numpy as np
import pytest
from PIL import Image

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.formats import VideoFormat
from tests.support import assert_same_frames, attempt, load, raw_bytes, run, save, start


def test_another_process_decodes_the_reconstruction(tmp_path, clip):
    stream, recon = tmp_path / "é 100% [a].lie", tmp_path / "recon %d [b].y4m"
    closing_line = run("encode", clip, "-o", stream, "--qp", 30, "--recon", recon).err
    assert start("decode", stream, "-o", "-").communicate()[0] == recon.read_bytes()
    assert f"9 frames, {stream.stat().st_size:,} bytes" in closing_line
    assert re.search(rf"kbit/s.*YUV {lievc.compare(clip, recon, ssim=False).psnr_yuv:.2f} dB", closing_line)


def test_a_pipe_in_seven_byte_pieces_gives_the_same_bytes_as_the_file(clip, stream):
    process, data = start("encode", "-", "-o", "-", "--keyint", 3, bufsize=0), clip.read_bytes()
    for position in range(0, len(data), 7):
        process.stdin.write(data[position : position + 7])
    assert process.communicate()[0] == stream.read_bytes()


@pytest.mark.parametrize(
    ("tags", "format"),
    [
        ("F30000:1001 It A128:117 C420mpeg2 XYSCSS=420MPEG2 XCOLORRANGE=FULL", VideoFormat(17, 15)),
        ("F0:0 Ip A0:0 C420paldv XNOTE=" + "a" * 270, VideoFormat(1, 1)),
        ("F25:1 Ip A1:1 C420p10 XYSCSS=420P10", VideoFormat(18, 18, "420", 10)),
        ("F25:1 Ib A1:1 Cmono", VideoFormat(9, 3, "400")),
        ("F25:1 Ip A1:1 Cmono10", VideoFormat(9, 3, "400", 10)),
        ("F25:1 Ip A1:1 C422", VideoFormat(9, 3, "422")),
    ],
)
def test_a_lossless_round_trip_gives_the_same_file(tmp_path, noise_frames, tags, format):
    body = b"".join(b"FRAME\n" + raw_bytes([frame]) for frame in noise_frames(format))
    source = f"YUV4MPEG2 W{format.width} H{format.height} {tags}\n".encode() + body
    (tmp_path / "in.y4m").write_bytes(source)
    assert "lossless" in run("encode", tmp_path / "in.y4m", "-o", tmp_path / "a.lie", "--lossless").err
    run("decode", tmp_path / "a.lie", "-o", tmp_path / "out.y4m")
    assert (tmp_path / "out.y4m").read_bytes() == source


def test_raw_video_is_described_and_comes_back(tmp_path, noise_frames):
    format = VideoFormat(16, 8, "420", 10)
    source = save(tmp_path / "A_16x8_50fps_10bit.YUV", format, noise_frames(format))
    assert "16x8 yuv420p10le at 50 fps" in run("encode", source, "-o", tmp_path / "a.lie", "--lossless").err
    run("decode", tmp_path / "a.lie", "-o", tmp_path / "out.yuv")
    assert (tmp_path / "out.yuv").read_bytes() == source.read_bytes()


def test_rgb_images_are_exact_when_lossless(tmp_path):
    pictures = np.random.default_rng(0).integers(0, 256, (2, 9, 11, 3), np.uint8)
    for number, picture in enumerate(pictures):
        Image.fromarray(picture).save(tmp_path / f"in{number}.png")
    run("encode", tmp_path / "in%d.png", "-o", tmp_path / "a.lie", "--lossless")
    run("decode", tmp_path / "a.lie", "-o", tmp_path / "out%d.png")
    np.testing.assert_array_equal([Image.open(tmp_path / f"out{n}.png") for n in (1, 2)], pictures)


def test_flags_reach_the_encoder(tmp_path, clip):
    flags = ["--qp", 40, "--preset", "fast", "--structure", "low-delay", "--quantizer", "uniform"]
    run("encode", clip, "-o", tmp_path / "a.lie", *flags, "--set", "deblock=off", "--start", 2, "--frames", 3)
    settings = {"qp": 40, "preset": "fast", "structure": "low-delay", "quantizer": "uniform"}
    expected = lievc.encode(clip, **settings, tools={"deblock": 0}, start=2, frames=3)
    assert (tmp_path / "a.lie").read_bytes() == expected


def test_segments_decode_to_their_reconstruction(tmp_path, clip):
    run("encode", clip, "-o", tmp_path / "a.lie", "--keyint", 5, "--jobs", 2, "--recon", tmp_path / "a.y4m")
    assert_same_frames(lievc.decode(tmp_path / "a.lie"), load(tmp_path / "a.y4m")[1])


def test_segments_warn_as_a_whole_encode_does(tmp_path, clip):
    flags = ("-o", tmp_path / "a.lie", "--frames", 2, "--preset", "fast", "--bitrate", 0.1, "--jobs", 1)
    said = run("encode", clip, *flags, "--estimator", "rls").err
    assert "instead of 0.1 kbit/s" in said and "estimator has no effect" in said


def test_start_and_frames_select_decoded_frames(tmp_path, stream):
    run("decode", stream, "-o", tmp_path / "part.y4m", "--start", 4, "--frames", 3)
    assert_same_frames(load(tmp_path / "part.y4m")[1], lievc.decode(stream)[4:7])
    attempt("decode", stream, "-o", tmp_path / "none.y4m", "--start", 9).refused(2, "no frame 9")


def test_conceal_saves_the_frames_around_the_damage(tmp_path, clip):
    stream = lievc.encode(clip, keyint=3, tools={"open_groups": 0, "leading_frames": 0})
    data, good = bytearray(stream), lievc.decode(stream)
    second_group = list(ContainerReader(io.BytesIO(data)))[1]
    data[data.index(second_group.units[0])] ^= 1
    (damaged := tmp_path / "damaged.lie").write_bytes(data)
    attempt("decode", damaged, "-o", tmp_path / "a.y4m").refused(3, "byte", "3 intact frames", "--conceal")
    assert "frames 3 to 5 are lost" in run("decode", damaged, "-o", tmp_path / "a.y4m", "--conceal").err
    assert_same_frames(load(tmp_path / "a.y4m")[1], [good[i] for i in (0, 1, 2, 2, 2, 2, 6, 7, 8)])
