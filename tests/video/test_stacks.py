"""No page of a stack, an animation or a sequence is lost."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from lievc.errors import InputError
from lievc.video.color import frame_to_picture
from lievc.video.output_file import refuse_overwriting
from tests.support import assert_same_frames, load, raw_bytes

DEEP = np.random.default_rng(0).integers(0, 1024, (5, 6, 8, 3), np.uint16)
WIDE = np.rint(DEEP * (65535 / 1023)).astype(np.uint16)


def pictures(source):
    format, frames = load(source, keep_rgb=True)
    return np.stack([frame_to_picture(frame, format) for frame in frames])


@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"bigtiff": True}, {"imagej": True}, {"ome": True}],
)
def test_every_page_of_a_deep_gray_stack(tmp_path, caplog, options):
    tifffile.imwrite(path := tmp_path / "a.tif", WIDE[..., 0], **options)
    np.testing.assert_array_equal(pictures(path), DEEP[..., 0])
    assert caplog.text.count("16 bits a sample: converted to 10") == 1


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"compression": "zlib"}])
def test_every_page_of_a_deep_color_stack(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", WIDE, photometric="rgb", **options)
    np.testing.assert_array_equal(pictures(path), DEEP)


def test_a_stack_under_another_name_or_as_bytes_and_without_its_preview(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.stk") as stack:
        stack.write(WIDE[..., 0])
        stack.write(np.zeros((3, 4), np.uint8), subfiletype=1)
    for source in (path, path.read_bytes()):
        np.testing.assert_array_equal(pictures(source), DEEP[..., 0])


def test_a_stack_that_cannot_be_read_whole_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", WIDE[..., 0], imagej=True, truncate=True)
    with pytest.raises(InputError, match="has 5 images"):
        load(path)
    tifffile.imwrite(path, WIDE[..., 0])
    path.write_bytes(path.read_bytes()[:-250])
    with pytest.raises(InputError, match="cut short"):
        load(path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.png", "-pix_fmt rgb48be -f apng"),
        ("a.png", "-pix_fmt gray16be -f apng"),
        ("a.apng", "-pix_fmt rgb48be"),
        ("a.ppm", "-f image2pipe -c:v ppm"),
        ("a.pgm", "-pix_fmt gray16be -f image2pipe -c:v pgm"),
    ],
)
def test_every_frame_of_an_animation(make, name, options):
    assert len({raw_bytes([frame]) for frame in load(make(name, options))[1]}) == 3


def test_an_animated_avif_gives_more_than_its_still(tmp_path):
    if ".avif" not in Image.registered_extensions():
        pytest.skip("this Pillow cannot write AVIF")
    pages = [Image.new("RGB", (16, 16), (90 * n, 0, 0)) for n in range(3)]
    pages[0].save(tmp_path / "a.avif", save_all=True, append_images=pages[1:], duration=100)
    assert len(load(tmp_path / "a.avif")[1]) == 3


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".dpx", "-pix_fmt gbrp10le"),
        (".exr", ""),
        (".jp2", "-c:v jpeg2000"),
        (".sgi", ""),
        (".pam", ""),
        (".pbm", ""),
        (".pcx", ""),
        (".gif", "-f image2"),
    ],
)
def test_a_sequence_of_any_type_gives_what_its_images_give_alone(make, tmp_path, suffix, options):
    pattern = make(f"%02d{suffix}", options)
    alone = [frame for number in (1, 2, 3) for frame in load(tmp_path / f"0{number}{suffix}")[1]]
    Image.new("L", (4, 4)).save(tmp_path / "preview.jpg")
    for source in (pattern, tmp_path / f"*{suffix}", tmp_path):
        assert_same_frames(load(source)[1], alone)
    assert_same_frames(load(pattern, start=1, frames=1)[1], alone[1:2])
    with pytest.raises(InputError, match="same file"):
        refuse_overwriting([pattern], [tmp_path / f"02{suffix}"])


def test_a_sequence_of_arrays_or_of_raw_frames(tmp_path):
    for number, picture in enumerate(DEEP):
        np.save(tmp_path / f"{number}.npy", picture)
        picture[..., 0].tofile(tmp_path / f"a_8x6_gray10le_{number}.yuv")
    np.testing.assert_array_equal(pictures(tmp_path / "%d.npy"), DEEP)
    np.testing.assert_array_equal(pictures(tmp_path / "*.yuv"), DEEP[..., 0])
    np.save(tmp_path / "3.npy", DEEP[0, :4])
    with pytest.raises(InputError, match=r"3\.npy is 8x4 .*0\.npy is 8x6"):
        load(tmp_path / "%d.npy")
