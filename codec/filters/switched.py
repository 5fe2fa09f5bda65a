"""Loop filters that only render a picture. The codec switches them by plane and superblock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.switch_syntax import (
    MAX_FILTER_PARAMETERS,
    code_filter_parameters,
    code_switches,
)
from lievc.bitstream.coder import Coder
from lievc.codec.picture import Picture
from lievc.codec.stages.interface import LoopFilter

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

Samples = NDArray[np.int16]


@dataclass(frozen=True)
class SwitchedFilter(LoopFilter):
    def render(
        self, frame: "FrameInProgress", parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
    ) -> Sequence[Samples]:
        """New planes like `frame.picture.arrays`, in range. Only the `wanted` superblocks will be read."""
        raise NotImplementedError

    def propose(
        self, frame: "FrameInProgress", source: Picture, everywhere: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int16], Sequence[Samples]]:
        """Encoder only: the parameters to send for this frame, and what `render` gives for them."""
        raise NotImplementedError

    def open(self, frame: "FrameInProgress", inherited: Any) -> "SwitchedPass":
        return SwitchedPass(self, frame)


class SwitchedPass:
    """An encoder sets `parameters`, `rendered` and `switches` before `code_and_apply`."""

    def __init__(self, filter: SwitchedFilter, frame: "FrameInProgress") -> None:
        self.filter, self.frame = filter, frame
        rows, columns = (-(-length // SUPERBLOCK) for length in frame.picture.arrays[0].shape)
        self.switches = np.zeros((len(frame.picture.arrays), rows, columns), np.uint8)
        self.parameters = np.zeros(0, np.int16)
        self.rendered: Sequence[Samples] | None = None

    def superblock_shape(self, plane: int) -> tuple[int, int]:
        layout = self.frame.picture.native.planes[plane]
        return SUPERBLOCK >> layout.shift_y, SUPERBLOCK >> layout.shift_x

    def code_and_apply(self, coder: Coder) -> None:
        """Format 13.2."""
        for plane, switches in enumerate(self.switches):
            code_switches(coder, switches, switches.size, plane > 0)
        if not self.switches.any():
            return
        values = np.zeros(MAX_FILTER_PARAMETERS, np.int16)
        values[: len(self.parameters)] = self.parameters
        count = code_filter_parameters(coder, values, len(self.parameters))
        if coder.invalid:
            return
        rendered = self.rendered or self.filter.render(self.frame, values[:count], self.switches.max(0) > 0)
        for plane, row, column in np.argwhere(self.switches).tolist():
            height, width = self.superblock_shape(plane)
            area = np.s_[row * height : (row + 1) * height, column * width : (column + 1) * width]
            self.frame.picture.arrays[plane][area] = rendered[plane][area]
