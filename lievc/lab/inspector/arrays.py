"""The traces of many frames as a few named arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lievc.formats import Frame

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace

FRAME_FACTS = [("index", "i4"), ("kind", "U1"), ("layer", "i4"), ("qp", "i4"), ("size", "i8")]


def trace_arrays(traces: Sequence["FrameTrace"]) -> dict[str, NDArray[Any]]:
    """docs/inspector.md describes each array. None holds Python objects, so loading needs no pickle."""
    elements = list(dict.fromkeys(name for frame in traces for name in frame.element_bits))
    facts = [tuple(getattr(frame, name) for name, _ in FRAME_FACTS) for frame in traces]
    arrays = {
        "frames": np.array(facts, FRAME_FACTS),
        "element_names": np.array(elements, str),
        "element_bits": np.array(
            [[frame.element_bits.get(name, 0) for name in elements] for frame in traces]
        ),
    }
    for kind in ("block", "unit"):
        records = [getattr(frame, f"{kind}s") for frame in traces]
        arrays[f"{kind}s"] = np.concatenate(records)
        arrays[f"{kind}_frames"] = np.repeat([frame.index for frame in traces], list(map(len, records)))
    for names in ("predictor_names", "intra_predictor_names", "transform_names"):
        arrays[names] = np.array(getattr(traces[0], names), str)
    stages: dict[str, list[Frame]] = {"": [frame.frame for frame in traces]}
    for name in ("residual", "prediction", "unfiltered", "levels"):
        stages[f"{name}_"] = [getattr(frame, name) for frame in traces]
    for prefix, frames in stages.items():
        for position, plane in enumerate("yuv"[: len(traces[0].frame)]):
            arrays[prefix + plane] = np.stack([frame[position] for frame in frames])
    return arrays
