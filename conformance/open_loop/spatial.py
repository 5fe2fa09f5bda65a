"""From a band to a picture (11.1 to 11.3). The functions for lines work on every column of an array."""

import numpy as np

from lievc.conformance.arithmetic import Array, clamp, i32, rounded
from lievc.conformance.open_loop.bands import Band
from lievc.conformance.open_loop.indices import Subbands, split_subbands
from lievc.conformance.open_loop.rotations import angle

EVEN, ODD = 0, 1
GAINS_9_7 = ((EVEN, 57007), (ODD, -75340))
LIFTS_9_7 = ((EVEN, 29066), (ODD, 57862), (EVEN, -3472), (ODD, -103949))
LIFTS_5_3 = ((EVEN, 16384), (ODD, -32768))


def divide(a: Array, z: Array) -> Array:
    z = np.maximum(z, 2048)
    return (4096 * a + z // 2) // z


def multiply(a: Array, z: Array) -> Array:
    return rounded(a * np.maximum(z, 2048), 12)


def band_picture(band: Band, scales: Array | None, lossless: bool, adaptive: int) -> Array:
    """11.1."""
    if not isinstance(band, dict):
        return band if scales is None else i32(multiply(band, scales))
    depths = max(depth for depth, _ in band)
    if scales is None:
        return _wavelet(band, depths, lossless)
    if adaptive or lossless:
        return _adaptive(band, 0, scales)
    means = _mean_scales(scales, depths)
    divided = {place: i32(divide(subband, means[place])) for place, subband in band.items()}
    return i32(multiply(_wavelet(divided, depths, lossless), scales))


def _neighbour_sums(s: Array) -> Array:
    """s[i − 1] + s[i + 1], mirrored as in 11.2."""
    mirrored = np.vstack([s[1], s, s[-2]])
    return mirrored[:-2] + mirrored[2:]


def _mean_scales(z: Array, depths: int) -> Subbands:
    def smoothed(s: Array) -> Array:
        return (_neighbour_sums(s) + 2 * s) >> 2 if len(s) > 1 else s

    means: Subbands = {}
    for depth in range(depths):
        z, *high = split_subbands(smoothed(smoothed(z).T).T)
        means |= {(depth, orientation): subband for orientation, subband in enumerate(high, 1)}
    return means | {(depths, 0): z}


def _interleaved(low: Array, band: Subbands, depth: int) -> Array:
    plane = np.zeros(np.add(low.shape, band[depth, 3].shape), np.int64)
    for orientation, view in enumerate(split_subbands(plane)):
        view[:] = band[depth, orientation] if orientation else low
    return plane


def _wavelet(band: Subbands, depths: int, lossless: bool) -> Array:
    """11.2."""
    plane = band[depths, 0].copy()
    for depth in reversed(range(depths)):
        plane = _interleaved(plane, band, depth)
        for s in (plane.T, plane):
            if len(s) == 1:
                continue
            for parity, g in () if lossless else GAINS_9_7:
                s[parity::2] = i32(rounded(g * s[parity::2], 16))
            for parity, k in LIFTS_5_3 if lossless else LIFTS_9_7:
                s[parity::2] = i32(s - rounded(k * _neighbour_sums(s), 16))[parity::2]
    return plane


def _adaptive(band: Subbands, depth: int, z: Array) -> Array:
    """11.3: the picture at `depth`, whose scales are `z`."""
    if (depth, 0) in band:
        return band[depth, 0].copy()
    row_rotations, low = _plan(z.T)
    column_rotations, low = _plan(low.T)
    plane = _interleaved(_adaptive(band, depth + 1, low), band, depth)
    _rotate(plane[:, EVEN::2], column_rotations)
    _rotate(plane[:, ODD::2], np.array(angle(4096, 4096)))
    _rotate(plane.T, row_rotations)
    return plane


def _plan(z: Array) -> tuple[Array, Array]:
    """The rotations, indexed [field, pair, line], and the low scales."""
    pairs, lines = len(z) // 2, z.shape[1]
    rotations = np.zeros((3, pairs, lines), np.int64)
    for i, line in np.ndindex(pairs, lines):
        first, second = z.item(2 * i, line), z.item(2 * i + 1, line)
        rotations[:, i, line] = angle(clamp(first, 256, 1 << 22), clamp(second, 0, 1 << 22))
    _, _, growth = rotations
    low = z[EVEN::2].copy()
    low[:pairs] += growth
    return rotations, i32(low)


def _rotate(s: Array, rotations: Array) -> None:
    sine, tangent, _ = rotations
    b = s[ODD::2]
    a = s[EVEN::2][: len(b)]
    b[:] = i32(b + rounded(tangent * a, 14))
    a[:] = i32(a - rounded(sine * b, 14))
    b[:] = i32(b + rounded(tangent * a, 14))
