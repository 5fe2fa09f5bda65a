import numpy as np
import pytest

from lievc.codec.picture import Picture
from lievc.formats import VideoFormat


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture
def noise_picture(random):
    """96x80 luma at 10 bits, with its margin filled."""
    return Picture.from_frame(VideoFormat(96, 80, "400", 10), (random.integers(0, 1024, (80, 96)),))
