import io

import numpy as np
import pytest

import lievc
from lievc.video.color import frame_to_picture
from tests.support import assert_same_frames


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


def test_mistakes_raise_the_package_s_own_errors(rgb):
    with pytest.raises(lievc.InputError, match="unknown option 'quality'"):
        lievc.encode(rgb, quality=3)
    with pytest.raises(lievc.StreamError, match="not a lievc stream"):
        lievc.decode(b"nonsense")
    with pytest.raises(lievc.InputError, match="cannot decode"):
        lievc.decode(rgb)
