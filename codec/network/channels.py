"""How pictures become a filter network's channels, and how its outputs become corrections.

A network of scale 2 has one position for each 2×2 luma samples, which makes it four times as cheap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.network.model import MAX_ACTIVATION, Network
from lievc.errors import InputError

Planes = Sequence[NDArray[Any]]

FRACTION_BITS = 10
"""Of the inputs and the outputs."""
PICTURE_BITS = 12
"""Samples are scaled to this depth, about mid-gray: 1.0 is 64 steps of 8-bit video."""
CHANGE_BITS = 14
"""Differences and corrections are scaled to this depth: 1.0 is 16 steps of 8-bit video."""
MIDDLE_QP, QP_UNIT = 32, 64
SCALE_BY_OUTPUTS = {1: 1, 3: 1, 4: 2, 6: 2}
"""Luma alone, or with U and V."""


def input_count(scale: int, with_prediction: bool = True) -> int:
    """The picture, the QP, whether the block is intra, and the prediction less the picture."""
    picture = scale * scale + 2
    return picture + 2 + picture * with_prediction


def scale_of(network: Network) -> int:
    if (scale := SCALE_BY_OUTPUTS.get(network.outputs)) is None:
        raise InputError(
            f"a filter has 4 or 6 outputs at half resolution, or 1 or 3 at full, not {network.outputs}"
        )
    if network.inputs > input_count(scale):
        raise InputError(
            f"a filter network with {network.outputs} outputs takes at most {input_count(scale)} inputs, "
            f"not {network.inputs}"
        )
    return scale


def _resampled(plane: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Between sizes that differ by powers of two, by dropping or repeating."""
    for axis, (old, new) in enumerate(zip(plane.shape, shape, strict=True)):
        if new > old:
            plane = plane.repeat(new // old, axis)
    return plane[:: plane.shape[0] // shape[0], :: plane.shape[1] // shape[1]]


def unshuffled(planes: Planes, scale: int) -> list[NDArray[Any]]:
    """Each phase of luma in raster order, then U and V, which are zero for gray video."""
    luma = [planes[0][y::scale, x::scale] for y in range(scale) for x in range(scale)]
    shape = luma[0].shape
    return luma + ([_resampled(plane, shape) for plane in planes[1:]] or [np.zeros(shape, np.int16)] * 2)


def input_channels(
    picture: Planes, prediction: Planes, qps: NDArray[Any], intra: NDArray[Any], depth: int, scale: int
) -> list[NDArray[np.int16]]:
    """Format 13.4. Planes are int16. The maps may be on a coarser grid. No `prediction` leaves it out."""
    channels = unshuffled([(plane - (1 << depth - 1)) << PICTURE_BITS - depth for plane in picture], scale)
    maps = (qps.astype(np.int16) - MIDDLE_QP) * QP_UNIT, (intra != 0).astype(np.int16) << FRACTION_BITS
    channels += [_resampled(each, channels[0].shape) for each in maps]
    changes = [
        (guess - plane) << CHANGE_BITS - depth for guess, plane in zip(prediction, picture, strict=False)
    ]
    if changes:
        channels += unshuffled([change.clip(-MAX_ACTIVATION, MAX_ACTIVATION) for change in changes], scale)
    return channels


def spread_outputs(corrections: Planes, outputs: Planes, scale: int) -> None:
    """Format 13.4. The inverse of `unshuffled`. A plane for which the network has no output gets zeros."""
    for phase in range(scale * scale):
        corrections[0][phase // scale :: scale, phase % scale :: scale] = outputs[phase]
    for index, plane in enumerate(corrections[1:], scale * scale):
        plane[:] = _resampled(outputs[index], plane.shape) if index < len(outputs) else 0
