"""Where each pixel of the current frame comes from (Lin, Wu and Hsiao, section II-A).

One table of coefficients holds all the transformations. With (u, v) measured from the model's origin,

    (X, Y, W) = coefficients @ (1, u, v, uv, u², v²)        source = origin + (X / W, Y / W)

and a kind of model is the set of coefficients that may depart from the identity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.encoder.estimation.frame_pair import Region
from lievc.errors import InputError
from lievc.jit import Ptr, kernel

Floats = NDArray[np.float64]

POWERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2))
"""The powers of u and v in each column, in the order of eq. 12."""

IDENTITY = np.array([[0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]], np.float64)
TERMS = len(POWERS)
COEFFICIENTS = IDENTITY.size

LENGTH_POWERS = np.array([[0, 1, 1, 2, 2, 2], [0, 1, 1, 2, 2, 2], [1, 2, 2, 3, 3, 3]])
"""A coefficient moves a point at distance d from the origin by about d to this power."""

FREE: dict[str, NDArray[np.bool_]] = {
    "translation": np.array([[1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]], bool),
    "affine": np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0]], bool),  # eq. 3
    "perspective": np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0], [0, 1, 1, 0, 0, 0]], bool),  # eq. 7
    "polynomial": np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0]], bool),  # eq. 10
}

_CONTROL_POINTS = {
    "translation": ((0, 0),),
    "affine": ((-1, -1), (1, -1), (-1, 1)),
    "perspective": ((-1, -1), (1, -1), (-1, 1), (1, 1)),
    "polynomial": ((-1, -1), (1, -1), (-1, 1), (1, 1), (0, -1), (-1, 0)),
}


@dataclass(frozen=True, eq=False)
class MotionModel:
    """A map from positions in the current frame to positions in the reference frame."""

    kind: str
    coefficients: Floats
    """3 rows of 6, as the module describes."""
    origin: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def translation(cls, x: float = 0, y: float = 0, origin: tuple[float, float] = (0, 0)) -> "MotionModel":
        """Every pixel comes from (x, y) further on."""
        coefficients = IDENTITY.copy()
        coefficients[0, 0], coefficients[1, 0] = x, y
        return cls("translation", coefficients, origin)

    @classmethod
    def from_flow(cls, matrix: ArrayLike, shift: ArrayLike, origin: tuple[float, float]) -> "MotionModel":
        """Robinson and Milanfar's eq. 1 and 2: the picture moves by shift + matrix @ (u, v)."""
        coefficients = IDENTITY.copy()
        coefficients[:2, 0] -= np.asarray(shift)
        coefficients[:2, 1:3] -= np.asarray(matrix)
        return cls("affine", coefficients, origin)

    def checked(self) -> "MotionModel":
        """A copy that kernels can read. Raises InputError for a malformed model."""
        coefficients = np.array(self.coefficients, np.float64, order="C")
        if coefficients.shape != IDENTITY.shape or not np.isfinite([*coefficients.flat, *self.origin]).all():
            raise InputError("a motion model needs 3 rows of 6 finite coefficients and a finite origin")
        return MotionModel(self.kind, coefficients, self.origin).as_kind(self.kind)

    def source(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Where the points (x, y) lie in the reference frame: their x, then their y."""
        u, v = np.broadcast_arrays(np.subtract(x, self.origin[0]), np.subtract(y, self.origin[1]))
        across, down, divisor = np.tensordot(self.coefficients, terms(u, v), 1)
        return np.array([across / divisor + self.origin[0], down / divisor + self.origin[1]])

    def flow(self, region: Region) -> Floats:
        """How far each pixel of the region has moved since the reference: (x or y, row, column)."""
        y, x = np.mgrid[region.slices]
        return np.array([x, y]) - self.source(x, y)

    def about(self, origin: tuple[float, float]) -> "MotionModel":
        """The same map, written about another origin."""
        if origin == self.origin:
            return self
        coefficients = np.array(self.coefficients, np.float64, order="C").reshape(IDENTITY.shape)
        shift_origin(coefficients, float(origin[0] - self.origin[0]), float(origin[1] - self.origin[1]))
        return MotionModel(self.kind, coefficients, origin)

    def scaled(self, factor: float) -> "MotionModel":
        """The same motion in frames whose coordinates are multiplied by `factor`."""
        origin = (self.origin[0] * factor, self.origin[1] * factor)
        return MotionModel(self.kind, self.coefficients * float(factor) ** (1 - LENGTH_POWERS), origin)

    def moved(self, x: float, y: float) -> "MotionModel":
        """The same motion in frames whose coordinates have (x, y) added."""
        return MotionModel(self.kind, self.coefficients, (self.origin[0] + x, self.origin[1] + y))

    def as_kind(self, kind: str) -> "MotionModel":
        """Drop the coefficients that `kind` lacks."""
        return MotionModel(kind, np.where(FREE[check_kind(kind)], self.coefficients, IDENTITY), self.origin)


@kernel
def shift_origin(coefficients: Ptr[float], x: float, y: float) -> None:
    """Rewrite a table for an origin that lies (x, y) further on. Eq. 18 to 20 are all this one change."""
    for start in range(0, COEFFICIENTS, TERMS):
        row = coefficients + start
        row[0] += row[1] * x + row[2] * y + row[3] * x * y + row[4] * x * x + row[5] * y * y
        row[1] += row[3] * y + 2 * row[4] * x
        row[2] += row[3] * x + 2 * row[5] * y
    across, down, divisor = coefficients, coefficients + TERMS, coefficients + 2 * TERMS
    scale = 1 / divisor[0]
    for term in range(TERMS):
        across[term] = (across[term] - x * divisor[term]) * scale
        down[term] = (down[term] - y * divisor[term]) * scale
        divisor[term] *= scale


def check_kind(kind: str) -> str:
    if kind not in FREE:
        raise InputError(f"unknown motion model {kind!r}: choose from {', '.join(FREE)}")
    return kind


def terms(u: NDArray[Any], v: NDArray[Any]) -> Floats:
    """1, u, v, uv, u² and v², stacked on a new first axis."""
    return np.array([np.ones_like(u), u, v, u * v, u * u, v * v], np.float64)


def control_points(kind: str, region: Region) -> Floats:
    """Just enough points on the region's outline to fix a model: rows of (u, v) from its centre."""
    return np.array(_CONTROL_POINTS[kind]) * (region.width / 2, region.height / 2)


def edge_leverage(region: Region) -> Floats:
    """How many pixels a unit of each coefficient moves the region's edge, about its centre."""
    return (max(region.width, region.height) / 2) ** LENGTH_POWERS


def point_equations(kind: str, points: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """W and X of eq. 4, 9, 12 and 13, for the free coefficients' departures from the identity.

    `points` are rows of (u, v), and `sources` say where they map to. Leading axes of `sources` carry over.
    """
    columns = terms(points[:, 0], points[:, 1]).T
    rows = np.zeros((*sources.shape, *IDENTITY.shape))
    rows[..., 0, 0, :] = columns
    rows[..., 1, 1, :] = columns
    rows[..., 2, :] = -sources[..., None] * columns[:, None, :]  # eq. 8
    batch = sources.shape[:-2]
    return rows[..., FREE[kind]].reshape(*batch, points.size, -1), (sources - points).reshape(*batch, -1)


def with_departures(kind: str, departures: NDArray[Any]) -> Floats:
    """Coefficient tables from the unknowns of `point_equations`."""
    coefficients = np.tile(IDENTITY, (*departures.shape[:-1], 1, 1))
    coefficients[..., FREE[kind]] += departures
    return coefficients
