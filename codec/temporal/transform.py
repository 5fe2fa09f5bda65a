"""The interface of a temporal transform. To add one, subclass it and list it in `modes.py`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.temporal.footprint import Field, blank_pictures, new_field
from lievc.codec.temporal.hierarchy import Step, skipped_layers
from lievc.codec.temporal.motion import PlaneMotion
from lievc.errors import InputError
from lievc.jit import I32, Array, Ptr, Struct, array

Pictures = NDArray[Any]
"""One plane of each frame of a group, as `TemporalTransform.pictures` makes them."""
Planes = dict[int, NDArray[Any]]
"""The same for some of the frames."""

SCALE_BITS = 12
SCALE_ONE = 1 << SCALE_BITS


class Trio(Struct):
    """A picture and its two references."""

    current: Ptr[I32]
    references: Array[Ptr[I32]] = array(2)


def trio(pictures: Pictures | Planes, step: Step) -> Trio:
    return Trio(current=pictures[step.frame], references=[pictures[frame] for frame in step.references])


class TemporalTransform(ABC):
    """Turns one plane of a group into temporal bands and back, in place.

    Picture `motion.low_band` becomes the low band, and every other a high band.
    With `dropped_layers`,
    synthesis stops early and leaves low bands in every 2 ** dropped_layers-th picture.
    """

    sample_type: type[np.number] = np.int32

    def __init__(self, motion: PlaneMotion, dropped_layers: int = 0) -> None:
        self.motion = motion
        self.dropped_layers = dropped_layers
        self.skipped_layers = skipped_layers(motion.frame_count, dropped_layers, motion.centred)

    @abstractmethod
    def split(self, pictures: Pictures, layer: list[Step]) -> None:
        """Turn the picture of each step into a high band, and its references into low bands."""

    @abstractmethod
    def merge(self, pictures: Pictures, layer: list[Step]) -> None:
        """Undo `split`. For a stream this must be exact, and use integers only."""

    def error_gains(self) -> NDArray[np.float64]:
        """For each band, the squared error that a unit of its own causes in the pictures. Encoder only."""
        return np.ones(self.motion.frame_count)

    def scales_after(self, layer: int, frame: int) -> NDArray[Any] | None:
        """The scale factors of a picture that is a low band when that layer is done, with SCALE_BITS of
        fraction. None if it is at picture scale."""
        return None

    def forget(self, layer: int) -> None:
        """Free what only this layer needed. It must have been merged for the last time."""
        return

    def band_scales(self, frame: int) -> NDArray[Any] | None:
        """The last that a picture had as a low band."""
        distance = frame - self.motion.low_band
        layers = (distance & -distance).bit_length() - 1 if distance else len(self.motion.layers)
        return self.scales_after(layers - 1, frame) if layers else None

    def low_band_scales(self) -> NDArray[Any] | None:
        return self.band_scales(self.motion.low_band)

    def shown_scales(self, frame: int) -> NDArray[Any] | None:
        """Those of a picture that `synthesise` leaves."""
        return self.scales_after(self.skipped_layers - 1, frame) if self.skipped_layers else None

    def pictures(self, planes: Any = 0) -> Pictures:
        """A copy of the given planes, laid out for `analyse` and `synthesise`."""
        pictures = blank_pictures(self.motion.frame_count, self.motion.shape, self.sample_type)
        pictures[:] = planes
        return pictures

    def analyse(self, pictures: Pictures) -> None:
        self._check(pictures)
        for layer in self.motion.layers:
            self.split(pictures, layer)

    def synthesise(self, bands: Pictures) -> None:
        self._check(bands)
        for layer in reversed(self.motion.layers[self.skipped_layers :]):
            self.merge(bands, layer)

    def field(self, step: Step) -> Field:
        links = self.motion.links(step)
        if links.shape != self.motion.shape:
            raise InputError(f"the motion has shape {links.shape}, and the pictures {self.motion.shape}")
        if not step.two_sided and (links["uses"] >> 1).any():
            raise InputError(f"the motion of frame {step.frame} uses a later picture, but it has none")
        return new_field(links)

    def _check(self, pictures: Pictures) -> None:
        model = blank_pictures(1, self.motion.shape, self.sample_type)
        if (
            pictures.shape != (self.motion.frame_count, *self.motion.shape)
            or pictures.strides != model.strides
        ):
            raise InputError("a temporal transform works on the array that its `pictures` method returns")
