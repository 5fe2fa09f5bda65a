import numpy as np
import pytest
from PIL import Image

from lievc.errors import InputError
from lievc.formats import CHROMA_FORMATS, VideoFormat
from lievc.video import open_video
from lievc.video.arrays import as_frame
from lievc.video.color import frame_to_picture
from tests.support import assert_same_frames, load


@pytest.mark.parametrize(
    ("shape", "frames", "chroma"),
    [((4, 6, 8), 4, "400"), ((6, 8), 1, "400"), ((4, 6, 8, 3), 4, "444"), ((6, 8, 3), 1, "444")],
)
def test_the_shape_says_what_an_array_holds(shape, frames, chroma):
    format, found = load(np.zeros(shape, np.uint8))
    assert (len(found), format.width, format.height, format.chroma) == (frames, 8, 6, chroma)


@pytest.mark.parametrize("chroma", CHROMA_FORMATS)
def test_planes_give_their_layout(noise_frames, chroma):
    frames = noise_frames(VideoFormat(7, 5, chroma, 10))
    format, found = load(iter(frames))
    assert format == VideoFormat(7, 5, chroma, 10)
    assert_same_frames(found, frames)


def test_a_generator_may_reuse_its_buffer():
    def camera():
        buffer = np.zeros((4, 4), np.uint8)
        for level in range(3):
            buffer[:] = level
            yield buffer

    assert [frame[0][0, 0] for frame in load(camera())[1]] == [0, 1, 2]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros((2, 8, 8)), "float64"),
        (np.full((2, 8, 8), 4095, np.uint16), "4095"),
        (np.zeros(8, np.uint8), "shape"),
        (np.zeros((0, 8, 8), np.uint8), "no frames"),
        ([np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)], "frame 1 .* 9x8"),
        ([(np.zeros((8, 8), np.uint8), np.zeros((3, 3), np.uint8))], "not 4:0:0"),
        (7, "int"),
    ],
)
def test_arrays_that_are_not_video_are_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        load(source)


def test_start_and_frames_select_a_range():
    ramp = np.arange(6, dtype=np.uint8).repeat(16).reshape(6, 4, 4)
    assert [frame[0][0, 0] for frame in load(ramp, start=2, frames=3)[1]] == [2, 3, 4]
    assert open_video(ramp, start=4, frames=9).frame_count == 2
    with pytest.raises(InputError, match="6 frames, so there is no frame 6"):
        load(ramp, start=6)


def test_reading_a_video_twice_is_an_error_and_not_an_empty_clip():
    video = open_video(np.zeros((2, 4, 4), np.uint8))
    assert len(list(video)) == 2
    with pytest.raises(InputError, match="read already"):
        list(video)


@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-1], lambda data: data[:20], lambda data: data.replace(b"}", b"(")]
)
def test_a_damaged_array_file_is_named(tmp_path, spoil):
    np.save(path := tmp_path / "clip.npy", np.zeros((2, 4, 4), np.uint8))
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match="clip.npy is cut short, or is not"):
        load(path)


@pytest.mark.parametrize("mode", ["P", "PA", "CMYK", "YCbCr", "HSV", "RGBX"])
def test_a_pillow_image_gives_its_colors_in_any_mode(mode):
    image = Image.new("RGB", (16, 16), "red").convert(mode)
    format, [frame] = load([image], lossless=True)
    assert np.abs(frame_to_picture(frame, format) - np.array([255, 0, 0])).max() <= (mode == "YCbCr")
    assert_same_frames([as_frame(image, format, 0)], [frame])


def test_a_pillow_image_of_one_bit_is_black_and_white_and_a_bare_one_gives_every_page(tmp_path):
    pages = [Image.new("1", (4, 4), level) for level in (0, 1, 0)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    with Image.open(tmp_path / "a.tif") as image:
        assert [frame[0][0, 0] for frame in load(image)[1]] == [0, 255, 0]
