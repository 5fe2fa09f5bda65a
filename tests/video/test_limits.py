"""Files that claim more than they hold, and errors that quote them."""

import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from lievc.errors import InputError, one_line
from lievc.formats import VideoFormat
from tests.support import attempt, load, save

SIDE = 9000
"""Over lievc's limit, and under those of Pillow and FFmpeg."""


def claiming(name, side=SIDE, mode="RGB"):
    """A picture of 7x7 whose header says otherwise."""
    Image.new(mode, (7, 7)).save(file := io.BytesIO(), Image.registered_extensions()[name[1:]])
    data = bytearray(file.getvalue())
    if name == "a.png":
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
        return bytes(data)
    if name == "a.tif":
        return bytes(data).replace(b"\1\0\0\0\7\0\0\0", b"\1\0\0\0" + side.to_bytes(4, "little"))
    code = {"a.gif": "<HH", "a.tga": "<HH", "a.jpg": ">HH", "a.sgi": ">HH", "a.bmp": "<II"}[name]
    return bytes(data).replace(struct.pack(code, 7, 7), struct.pack(code, side, side))


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.tif", "a.jpg", "a.bmp", "a.tga"])
def test_a_huge_picture_is_refused_by_the_size_that_it_states(tmp_path, name):
    (tmp_path / name).write_bytes(claiming(name))
    with pytest.raises(InputError, match=f"{SIDE}x{SIDE} is not supported"):
        load(tmp_path / name)
    (tmp_path / name).write_bytes(claiming(name, 60000))
    with pytest.raises(InputError, match="60000x60000|too large|the limit"):
        load(tmp_path / name)


@pytest.mark.parametrize("name", ["a.png", "a.sgi"])
def test_a_size_that_only_a_decoder_finds_is_refused_too(name):
    with pytest.raises(InputError, match=f"{SIDE}x{SIDE}|the limit of 35651584"):
        load(claiming(name))


@pytest.mark.parametrize(
    "name", ["a.y4m", "a_32x16.yuv", "a.mkv", "a.264", "a.gif", "a.png", "a.tif", "a.npy"]
)
def test_max_pixels_holds_for_every_kind_of_input(tmp_path, noise_frames, name):
    path = save(tmp_path / name, format := VideoFormat(32, 16), noise_frames(format, 1))
    assert len(load(path, max_pixels=512)[1]) == 1
    with pytest.raises(InputError, match="32x16, which is 512 .* --max-pixels 511"):
        load(path, max_pixels=511)


@pytest.mark.parametrize(
    "shape",
    [(10**30, 4, 4), (2**40, 2**40, 2**40), (-1, 4, 4), (2**60, 0, 4), (1,) * 99, (2.5, 4), (1, 0, 2**60)],
)
def test_an_absurd_shape_is_one_short_error(tmp_path, shape):
    header = f"{{'descr': '|u1', 'fortran_order': False, 'shape': {shape}}}\n".encode()
    (path := tmp_path / "a.npy").write_bytes(
        b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header + bytes(64)
    )
    finished = attempt("compare", path, path)
    finished.refused(2, "a.npy")
    assert len(finished.err) < 200 + len(str(path))


def test_a_huge_array_is_refused_before_its_samples_are_looked_at():
    for source in (plane := np.broadcast_to(np.uint16(0), (1 << 24, 1 << 24)), [(plane,)]):
        with pytest.raises(InputError, match="16777216x16777216"):
            load(source)


@pytest.mark.parametrize("tag", ["W", "H", "F", "A", "I", "C", "C420p"])
@pytest.mark.parametrize("filler", ["9", "\x1b[2J\x07\x9b"])
def test_a_long_tag_is_cut_and_cleaned(tag, filler):
    with pytest.raises(InputError) as caught:
        load(f"YUV4MPEG2 W4 H4 {tag}{filler * 5000}\n".encode("latin-1"))
    assert len(str(caught.value)) < 200 and str(caught.value).isprintable()


@pytest.mark.parametrize(
    "options",
    [
        {"size": "9" * 5000 + "x4"},
        {"size": (10**5000, 4)},
        {"fps": "1e999999999"},
        {"fps": 10**5000},
        {"start": -(10**5000)},
    ],
    ids=range(5),
)
def test_long_numbers_in_options(options):
    with pytest.raises(InputError) as caught:
        load(np.zeros((4, 4), np.uint8), **options)
    assert len(str(caught.value)) < 200


@pytest.mark.posix
def test_control_characters_in_a_name_reach_neither_notes_nor_warnings(tmp_path, caplog):
    (path := tmp_path / "\x1b[2J\n_16x16.yuv").write_bytes(b"\x40\1" * 384)
    err = attempt("compare", "--no-ssim", path, path).err
    assert "warning" in err and "reading" in err
    assert all(line.isprintable() and "16x16.yuv" in line for line in [*err.splitlines(), *caplog.messages])


def test_a_message_keeps_its_ends():
    assert one_line("a\nb " + "x" * 9999 + " end\x1b") == f"a b {'x' * 98}...{'x' * 98} end?"


@pytest.mark.parametrize(("name", "victim"), [("a.png", "PIL.Image.open"), ("a.mkv", "av.open")])
def test_lack_of_memory_is_not_blamed_on_the_file(tmp_path, noise_frames, monkeypatch, name, victim):
    path = save(tmp_path / name, format := VideoFormat(16, 16), noise_frames(format, 1))
    monkeypatch.setattr(victim, lambda *_, **__: np.empty(1 << 60, np.uint8))
    attempt("compare", path, path).refused(1, "memory")
