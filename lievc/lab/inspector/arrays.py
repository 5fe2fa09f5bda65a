"""The traces of many frames as a few named arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace

FRAME_FACTS = [("index", "i4"), ("kind", "U1"), ("layer", "i4"), ("qp", "i4"), ("size", "i8")]


def trace_arrays(traces: Sequence["FrameTrace"]) -> dict[str, NDArray[Any]]:
    """docs/inspector.md describes each array. None holds Python objects, so loading needs no pickle."""
    elements = list(dict.fromkeys(name for frame in traces for name in frame.element_bits))
    facts = [tuple(getattr(frame, name) for name, _ in FRAME_FACTS) for frame in traces]
    arrays = {
        "frames": np.array(facts, FRAME_FACTS),
        "blocks": np.concatenate([frame.blocks for frame in traces]),
        "block_frames": np.concatenate([np.full(len(frame.blocks), frame.index) for frame in traces]),
        "predictor_names": np.array(traces[0].predictor_names, str),
        "element_names": np.array(elements, str),
        "element_bits": np.array(
            [[frame.element_bits.get(name, 0) for name in elements] for frame in traces]
        ),
    }
    for position, plane in enumerate("yuv"[: len(traces[0].frame)]):
        arrays[plane] = np.stack([frame.frame[position] for frame in traces])
        arrays[f"residual_{plane}"] = np.stack([frame.residual[position] for frame in traces])
    return arrays
