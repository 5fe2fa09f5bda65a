import numpy as np
import pytest
from scipy import ndimage

from lievc.formats import VideoFormat


@pytest.fixture(scope="module")
def clip(carphone):
    """A function that films the face with a camera that turns and zooms."""

    def film(width=48, height=40, frames=5, chroma="420", bit_depth=8, speed=0.03):
        format = VideoFormat(width, height, chroma, bit_depth)
        shifts = (0, 0), *[format.chroma_shifts[::-1]] * 2

        def view(i, plane):
            cos, sin = np.cos(speed * i), np.sin(speed * i)
            camera = (1 - speed * i / 2) * np.array([[cos, -sin], [sin, cos]])
            matrix = camera * 2.0 ** np.array(shifts[plane]) / (2 if plane else 1)
            source, shape = (
                carphone.frames[i % 17][plane] * 2.0 ** (bit_depth - 8),
                format.plane_shapes[plane],
            )
            offset = (source.shape - matrix @ shape) / 2
            return ndimage.affine_transform(source, matrix, offset, shape, order=1).astype(format.dtype)

        pictures = [tuple(view(i, plane) for plane in range(len(format.plane_shapes))) for i in range(frames)]
        return [picture[0] for picture in pictures] if chroma == "400" else pictures

    return film
