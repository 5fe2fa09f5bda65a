import logging

import numpy as np
import pytest
from PIL import Image, ImageOps

from lievc.errors import InputError
from lievc.video.color import frame_to_picture
from tests.support import load, save

RGB = np.random.default_rng(0).integers(0, 256, (3, 10, 14, 3), np.uint8)


def write_gray(path, level, size=(8, 6)):
    Image.new("L", size, level).save(path)


def levels(source, **options):
    return [int(frame[0][0, 0]) for frame in load(source, **options)[1]]


def pictures(source, **options):
    format, frames = load(source, **options)
    return np.stack([frame_to_picture(frame, format) for frame in frames])


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "shot [1] 100%"
    folder.mkdir()
    for number in range(1, 13):
        write_gray(folder / f"{number}.{'PNG' if number % 3 else 'png'}", number)
    (folder / "Thumbs.db").write_bytes(b"stray")
    (folder / "._1.png").write_bytes(b"a resource fork")
    return folder


@pytest.mark.parametrize("pattern", ["", "%d.png", "*.png"])
def test_images_come_in_numeric_order_whatever_the_case_of_their_suffix(folder, pattern):
    assert levels(folder / pattern) == list(range(1, 13))


def test_strays_are_skipped_by_name(folder, caplog):
    caplog.set_level(logging.INFO, "lievc")
    load(folder)
    assert "Thumbs.db" in caplog.text


def test_an_image_of_another_size_is_named(folder):
    write_gray(folder / "7.PNG", 7, (9, 6))
    with pytest.raises(InputError, match=r"7\.PNG is 9x6.*1\.PNG is 8x6"):
        load(folder)


def test_a_damaged_image_is_named(folder):
    (folder / "5.PNG").write_bytes((folder / "5.PNG").read_bytes()[:45])
    with pytest.raises(InputError, match=r"cannot read .*5\.PNG"):
        load(folder)


def test_a_folder_without_images_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no images"):
        load(tmp_path)


def test_a_file_whose_name_looks_like_a_pattern_is_that_file(tmp_path):
    write_gray(tmp_path / "a%d.png", 50)
    write_gray(tmp_path / "a1.png", 60)
    assert levels(tmp_path / "a%d.png") == [50]


@pytest.mark.parametrize("output", ["out/", "out/f%03d.png", "out/%d.webp", "out/%d.bmp", "out.npy"])
def test_rgb_is_kept_exactly_when_lossless(tmp_path, output):
    save(f"{tmp_path}/{output}", *load(RGB, lossless=True))
    np.testing.assert_array_equal(pictures(tmp_path / output, lossless=True), RGB)


def test_rgb_becomes_yuv_with_its_matrix_and_range_recorded():
    format, _ = load(RGB)
    assert (format.chroma, format.matrix, format.color_range, format.from_rgb) == (
        "444",
        "bt601",
        "full",
        True,
    )
    assert np.abs(pictures(RGB).astype(int) - RGB).max() <= 1


def test_alpha_is_dropped_with_a_warning_or_refused_when_lossless(tmp_path, caplog):
    Image.new("RGBA", (8, 6), (10, 20, 30, 255)).save(opaque := tmp_path / "opaque.png")
    Image.new("RGBA", (8, 6), (10, 20, 30, 99)).save(glass := tmp_path / "glass.png")
    load(opaque, lossless=True)
    assert pictures(glass, keep_rgb=True)[0, 0, 0].tolist() == [10, 20, 30]
    assert "glass.png has an alpha channel: dropped" in caplog.text
    with pytest.raises(InputError, match="alpha"):
        load(glass, lossless=True)


def test_sixteen_bits_become_ten_with_a_warning_or_are_refused_when_lossless(tmp_path, caplog):
    Image.fromarray(np.full((6, 8), 40000, np.uint16)).save(path := tmp_path / "deep.png")
    assert levels(path) == [round(40000 * 1023 / 65535)]
    assert "16 bits a sample: converted to 10" in caplog.text
    with pytest.raises(InputError, match="16 bits"):
        load(path, lossless=True)


@pytest.mark.parametrize("mode", ["F", "I"])
def test_images_of_floats_or_wide_integers_are_never_clipped_silently(tmp_path, mode):
    Image.new(mode, (8, 6), 700).save(path := tmp_path / "deep.tif")
    with pytest.raises(InputError, match="32 bits"):
        load(path)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_undone(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(RGB[0]).save(path := tmp_path / "photo.png", exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(pictures(path, lossless=True)[0], ImageOps.exif_transpose(image))


def test_one_image_cannot_take_several_frames(tmp_path):
    with pytest.raises(InputError, match="holds one picture"):
        save(tmp_path / "one.png", *load(RGB))
    assert not list(tmp_path.iterdir())
