"""What every estimator starts from: two planes, and a region of the current one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.errors import InputError

Plane = NDArray[np.float32]


class Region(NamedTuple):
    """A rectangle of pixels. x runs right and y down, from the centre of the top left pixel."""

    x: int
    y: int
    width: int
    height: int

    @classmethod
    def covering(cls, plane: NDArray) -> "Region":
        return cls(0, 0, plane.shape[1], plane.shape[0])

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + (self.width - 1) / 2, self.y + (self.height - 1) / 2

    @property
    def slices(self) -> tuple[slice, slice]:
        """`plane[region.slices]` holds the region's pixels."""
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def clipped_to(self, plane: NDArray) -> "Region":
        """The part that lies in the plane. A region wholly outside gets a side of zero or less."""
        x, y = max(self.x, 0), max(self.y, 0)
        right, bottom = min(self.x + self.width, plane.shape[1]), min(self.y + self.height, plane.shape[0])
        return Region(x, y, right - x, bottom - y)


def check_plane(samples: ArrayLike) -> Plane:
    """`samples` as the contiguous, writable float32 plane that the kernels take."""
    plane = np.require(samples, np.float32, ["C", "W"])
    if plane.ndim != 2 or plane.size == 0:
        raise InputError(f"expected a 2-D plane of samples, not an array of shape {plane.shape}")
    if not np.isfinite(plane).all():
        raise InputError("the plane holds samples that are not finite")
    return plane


def check_pair(reference: ArrayLike, current: ArrayLike, multiple_of: int = 1) -> tuple[Plane, Plane]:
    """Both planes, checked and of one size."""
    first, second = check_plane(reference), check_plane(current)
    if first.shape != second.shape:
        raise InputError(f"the two planes differ in shape: {first.shape} and {second.shape}")
    if multiple_of < 1 or any(side % multiple_of for side in first.shape):
        raise InputError(f"planes of shape {first.shape} cannot be cut into blocks of side {multiple_of}")
    return first, second


def check_region(region: tuple[int, int, int, int] | None, plane: NDArray) -> Region:
    """The region, which must lie in the plane. None means all of it."""
    checked = Region.covering(plane) if region is None else Region(*map(int, region))
    if min(checked.width, checked.height) < 1 or checked.clipped_to(plane) != checked:
        raise InputError(f"{checked} is empty or leaves the {plane.shape[1]}x{plane.shape[0]} plane")
    return checked
