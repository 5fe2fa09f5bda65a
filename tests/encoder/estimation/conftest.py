import numpy as np
import pytest


@pytest.fixture(scope="session")
def picture(carphone):
    """The luma of a real frame, 176x144."""
    return carphone.frames[0][0].astype(np.float32)
