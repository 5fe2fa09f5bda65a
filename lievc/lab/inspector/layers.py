"""The pictures of a frame, packed so that the page gets every sample exactly. `samples.js` unpacks them."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lievc.formats import Frame, VideoFormat
from lievc.video.color import frame_to_picture

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace

PICTURE = "picture"
MID_GRAY, PROBE_STEP = 512, 200
"""In 10 bits. A step that far along any plane stays within the range of RGB."""


def video_layers(frame: Frame) -> dict[str, Any]:
    return {PICTURE: _pack({PICTURE: frame}, PICTURE, None)}


def trace_layers(trace: "FrameTrace") -> dict[str, Any]:
    """Each stage differs little from the next, so the page holds only those differences."""
    stages = {"unfiltered": trace.unfiltered}
    for earlier, later in pairwise(trace.filter_inputs):
        stages[f"after {earlier}"] = trace.filter_inputs[later]
    made = {f"made by {name}": picture for name, picture in trace.made.items()}
    frames = {PICTURE: trace.frame, "prediction": trace.prediction, "residual": trace.residual}
    frames |= {"levels": trace.levels, **stages, **made}
    bases: dict[str, dict[str, int] | None] = {PICTURE: None, "residual": {}, "levels": {}}
    bases["prediction"] = {"unfiltered": 1, "residual": -1}
    bases |= {name: {later: 1} for name, later in zip(stages, [*list(stages)[1:], PICTURE], strict=True)}
    bases |= {name: {PICTURE: 1} for name in made}
    return {name: _pack(frames, name, base) for name, base in bases.items()}


def _pack(frames: Mapping[str, Frame], name: str, base: Mapping[str, int] | None) -> dict[str, Any]:
    """A layer less a weighted sum of others or, if `base` is None, each sample less the one before it."""

    def samples(layer: str) -> Any:
        planes = zip(frames[layer], frames[PICTURE], strict=False)
        visible = [own[: shown.shape[0], : shown.shape[1]].ravel() for own, shown in planes]
        return np.concatenate(visible).astype(np.int16)

    rest = samples(name)
    if base is None:
        rest = np.diff(rest, prepend=np.int16(0))
    for layer, weight in (base or {}).items():
        rest -= weight * samples(layer)
    # With the sign in the lowest bit and all the low bytes first, the high bytes are nearly all zero.
    folded = ((rest << 1) ^ (rest >> 15)).astype("<i2")
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    data = packer.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes()) + packer.flush()
    return {"base": base, "data": base64.b64encode(data).decode()}


def color_rows(format: VideoFormat) -> list[list[float]] | None:
    """For red, green and blue: the weight of each plane and a constant, all on the scale of 8 bits.

    It is read off the conversion that writes images, so that the page agrees with them for any matrix.
    """
    if format.chroma == "400":
        return None
    steps = PROBE_STEP * np.hstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    probe = replace(format, width=steps.shape[1], height=1, chroma="444", bit_depth=10)
    colors = frame_to_picture(tuple((MID_GRAY + steps[:, None]).astype(np.uint16)), probe)[0] * (
        255 / probe.peak
    )
    weights = (colors[:3] - colors[3:]).T / (2 * PROBE_STEP / 4)
    return np.column_stack([weights, colors.mean(axis=0) - weights.sum(axis=1) * MID_GRAY / 4]).tolist()
