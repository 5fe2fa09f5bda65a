"""Training data for a filter network, and the loop filter that runs it."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.codec.filters.network import NetworkFilter
from lievc.codec.frame_state import CELL
from lievc.codec.network.channels import CHANGE_BITS, FRACTION_BITS, input_channels, unshuffled
from lievc.codec.network.model import Network
from lievc.codec.stages.interface import LoopFilter
from lievc.codec.stages.registry import embedded_network
from lievc.errors import InputError
from lievc.formats import Frame

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace


def training_pair(
    trace: "FrameTrace", source: Frame, *, scale: int = 2, before: str | None = "wiener"
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """What a filter network is given for a traced frame, and what it should answer.

    Both are arrays of (channels, rows, columns), with a position for each `scale` x `scale` luma samples.
    At scale 2 the inputs are the four phases of luma, U, V, the QP, whether the block is intra, and the first
    six again for the prediction less the picture. The answers are corrections to the first six. A network
    may take only the first so many inputs, and may leave out U and V from its outputs.
    """
    if scale not in (1, 2):
        raise InputError(f"scale must be 1 or 2, not {scale!r}")
    if before is not None and before not in trace.filter_inputs:
        raise InputError(f"the stream has no loop filter {before!r}, only {list(trace.filter_inputs)}")
    picture = trace.frame if before is None else trace.filter_inputs[before]
    if [(p.shape, p.dtype) for p in source] != [(p.shape, p.dtype) for p in picture]:
        raise InputError("the source must be a frame like trace.frame, as lievc.open_video gives it")
    rows, columns = (length // CELL for length in picture[0].shape)
    qps, intra = np.zeros((2, rows, columns), np.int16)
    for block in trace.blocks:
        x, y, width, height = (block[name] // CELL for name in ("x", "y", "width", "height"))
        qps[y : y + height, x : x + width] = block["qp"]
        intra[y : y + height, x : x + width] = block["predictor"] < 0

    def whole_cells(frame: Frame) -> list[NDArray[np.int16]]:
        sides = [[CELL >> (a < b) for a, b in zip(p.shape, frame[0].shape, strict=True)] for p in frame]
        return [p[: rows * h, : columns * w].astype(np.int16) for p, (h, w) in zip(frame, sides, strict=True)]

    planes, depth = whole_cells(picture), 8 if picture[0].dtype == np.uint8 else 10
    inputs = input_channels(planes, whole_cells(trace.prediction), qps, intra, depth, scale)
    errors = [(a - b) << CHANGE_BITS - depth for a, b in zip(whole_cells(source), planes, strict=True)]
    unit = np.float32(1 << FRACTION_BITS)
    return np.array(inputs, np.float32) / unit, np.array(unshuffled(errors, scale), np.float32) / unit


def network_filter(
    name: str,
    network: Network | str | PathLike[str],
    *,
    embed: bool = False,
    before: str | None = "wiener",
    version: int = 1,
) -> LoopFilter:
    """A loop filter that adds the output of an integer network, or of a file that holds its `to_bytes()`.

    With `embed`, the stream carries the network, at two bytes a weight, and decodes without the plug-in.
    `before` is as for `numpy_filter`, and should be what `training_pair` was given.
    """
    if isinstance(network, str | PathLike):
        try:
            network = Network.from_bytes(Path(network).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the network {network}: {error.strerror}") from None
    if not isinstance(network, Network):
        raise InputError(f"network_filter takes convert_network(...).network, not {type(network).__name__}")
    weights = embedded_network(network, before) if embed else b""
    return NetworkFilter(name, network, before=before, version=version, weights=weights)
