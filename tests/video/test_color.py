import numpy as np
import pytest

from lievc.formats import VideoFormat
from lievc.video.color import frame_to_picture, picture_to_frame

RED = np.full((3, 5, 3), (255, 0, 0), np.uint8)


@pytest.mark.parametrize(
    ("matrix", "color_range", "bit_depth", "samples"),
    [
        ("bt601", "limited", 8, [81, 90, 240]),
        ("bt601", "full", 8, [76, 85, 255]),
        ("bt709", "limited", 8, [63, 102, 240]),
        ("bt709", "limited", 10, [250, 409, 960]),
    ],
)
def test_red_has_the_values_of_the_standard_color_bars(matrix, color_range, bit_depth, samples):
    format = VideoFormat(5, 3, "420", bit_depth, color_range=color_range, matrix=matrix)
    frame = picture_to_frame(RED, format)
    assert [np.unique(plane).item() for plane in frame] == samples
    np.testing.assert_allclose(frame_to_picture(frame, format) / format.peak, RED / 255, atol=0.005)
