import numpy as np
import pytest

from lievc.bitstream.open_loop.motion import Link
from lievc.codec.temporal.footprint import PHASES
from lievc.codec.temporal.hierarchy import layers
from lievc.codec.temporal.motion import PlaneMotion


@pytest.fixture(scope="session")
def random_motion():
    """A function that gives every pixel its own vector. Many end up unconnected or multiply connected."""

    def make(
        seed, shape, frame_count, subpixel=False, bidirectional=False, least_uses=0, reach=3, centred=False
    ):
        random, fields = np.random.default_rng(seed), {}
        unit = 1 if subpixel else PHASES
        for layer in layers(frame_count, bidirectional, centred):
            for step in layer:
                links = fields[step.frame] = np.zeros(shape, Link.numpy_type())
                links["uses"] = random.integers(least_uses, 4 if step.two_sided else 2, shape)
                for axis in "xy":
                    most = reach * PHASES // unit
                    links[axis] = unit * random.integers(-most, most + 1, (*shape, 2))
        return PlaneMotion(shape, frame_count, bidirectional, lambda step: fields[step.frame], centred)

    return make
