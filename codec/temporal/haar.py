"""The paper's baselines: the motion-compensated lifted Haar wavelet, with and without its update step.

    predict:  high = x2 - (x1 moved along the motion)
    update:   low  = x1 + (high moved back along the motion) / 2

A pixel of x1 that several pixels are connected to is updated by their mean, and an unconnected one
not at all. With two-sided motion this is the 5/3 wavelet. Both invert exactly, but neither is orthogonal.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.motion import USES_BOTH
from lievc.codec.temporal.footprint import TAPS, Field, blank_pictures, footprint, gather, spread
from lievc.codec.temporal.hierarchy import Step
from lievc.codec.temporal.transform import Pictures, TemporalTransform, Trio, trio
from lievc.jit import kernel

FULL_COVER = 1 << 10


@kernel(lanes=TAPS)
def _add_prediction(field: Field, pictures: Trio, sign: int) -> None:
    """Format 11.6."""
    for y in range(field.height):
        for x in range(field.width):
            uses = field.links[y * field.width + x].uses
            prediction = 0
            for side in range(2):
                if uses >> side & 1:
                    across, down = footprint(field, x, y, side)
                    prediction += gather(pictures.references[side], field.stride, across, down)
            pictures.current[y * field.stride + x] += sign * (prediction >> (uses == USES_BOTH))


@kernel(lanes=TAPS)
def _move_back(field: Field, pictures: Trio) -> None:
    """Add twice the transpose of the prediction to the references."""
    for y in range(field.height):
        for x in range(field.width):
            uses = field.links[y * field.width + x].uses
            amount = pictures.current[y * field.stride + x] * (1 if uses == USES_BOTH else 2)
            for side in range(2):
                if uses >> side & 1:
                    across, down = footprint(field, x, y, side)
                    spread(pictures.references[side], field.stride, across, down, amount, 1)


class HaarWithoutUpdate(TemporalTransform):
    updates = False

    def split(self, pictures: Pictures, layer: list[Step]) -> None:
        for step in layer:
            self.add_prediction(pictures, step, -1)

    def merge(self, pictures: Pictures, layer: list[Step]) -> None:
        for step in layer:
            self.add_prediction(pictures, step, 1)

    def add_prediction(self, pictures: Pictures, step: Step, sign: int) -> None:
        _add_prediction(self.field(step), trio(pictures, step), sign)

    def _divisor(self, step: Step) -> int:
        """Of twice a high band. A low band between two one-sided steps becomes the mean of all three."""
        return 6 if 1 << step.layer == self.motion.low_band < self.motion.frame_count / 2 else 4

    def error_gains(self) -> NDArray[np.float64]:
        """From the synthesis of one still pixel that leans on each side as much as the real ones do."""
        synthesis = np.eye(self.motion.frame_count)
        for layer in reversed(self.motion.layers):
            connections, update_weight = [], self.updates * 2 / self._divisor(layer[0])
            for step in layer:
                uses = self.motion.links(step)["uses"]
                for side, reference in enumerate(step.references):
                    weight = np.mean((uses >> side & 1) / (1 + (uses == USES_BOTH)))
                    connections.append((step.frame, reference, weight))
            for frame, reference, weight in connections:
                synthesis[reference] -= update_weight * weight * synthesis[frame]
            for frame, reference, weight in connections:
                synthesis[frame] += weight * synthesis[reference]
        return (synthesis**2).sum(axis=0)


class Haar(HaarWithoutUpdate):
    updates = True

    def split(self, pictures: Pictures, layer: list[Step]) -> None:
        super().split(pictures, layer)
        for step in layer:
            self._update(pictures, step, 1)

    def merge(self, pictures: Pictures, layer: list[Step]) -> None:
        for step in layer:
            self._update(pictures, step, -1)
        super().merge(pictures, layer)

    def _update(self, pictures: Pictures, step: Step, sign: int) -> None:
        """Format 11.6."""
        field = self.field(step)
        sums, covers = blank_pictures(3, self.motion.shape), blank_pictures(3, self.motion.shape)
        sums[2], covers[2] = pictures[step.frame], FULL_COVER // 2
        for planes in (sums, covers):
            _move_back(field, Trio(current=planes[2], references=planes[:2]))
        for side in range(1 + step.two_sided):
            divisor = self._divisor(step) * np.maximum(covers[side], FULL_COVER)
            update = (sums[side].astype(np.int64) * FULL_COVER + divisor // 2) // divisor
            pictures[step.references[side]] += sign * update
