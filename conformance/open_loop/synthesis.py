"""One plane of a group, from its scales to its output (11.6 to 11.8)."""

import numpy as np

from lievc.conformance.arithmetic import Array, clip, i32, rounded
from lievc.conformance.header import Header
from lievc.conformance.open_loop.footprints import moving_samples
from lievc.conformance.open_loop.links import Layout, Step, Switches
from lievc.conformance.open_loop.spatial import divide
from lievc.conformance.open_loop.temporal import Pictures, plan_rotations, predict, undo_rotations, update


class PlaneSynthesis:
    """Before a layer is undone, the caller puts the bands of its steps among the `pictures`."""

    def __init__(
        self, header: Header, switches: Switches, layout: Layout, layers: list[list[Step]], plane: int
    ) -> None:
        self.header, self.switches, self.layout, self.plane = header, switches, layout, plane
        self.layers = layers
        if "open_loop_pictures" in header.tools and header.temporal == "mcot":
            self.layers = [steps[::2] + steps[1::2] for steps in layers]
        self.samples = {
            s.picture: moving_samples(header, switches, s, plane) for steps in layers for s in steps
        }
        self.pictures: Pictures = {}

        self.scales = {
            f: np.full(header.output_shapes[plane], 4096, np.int64) for f in range(layout.pictures)
        }
        """When all is planned. Outside the mode `mcot` they stay 4096, which scales nothing."""
        self.scales_after: list[Pictures] = []
        for steps in self.layers:
            for step in steps if header.temporal == "mcot" else ():
                plan_rotations(self.scales, step, self.samples[step.picture])
            self.scales_after.append({f: scales.copy() for f, scales in self.scales.items()})

    def undo(self, layer: int) -> None:
        """11.6 or 11.7."""
        steps = self.layers[layer]
        if self.header.temporal == "mcot":
            for step in reversed(steps):
                undo_rotations(self.pictures, step, self.samples[step.picture])
            return
        q = 6 if self.layout.low_band == 1 << layer and len(steps) == 2 else 4
        for step in steps if self.header.temporal == "haar" else ():
            update(self.pictures, step, self.samples[step.picture], q)
        for step in steps:
            predict(self.pictures, step, self.samples[step.picture])

    def output(self, f: int) -> Array:
        """11.8."""
        s, depth = self.pictures[f], self.header.bit_depth
        k = 0 if "lossless" in self.header.tools else 14 - depth
        if self.header.temporal == "mcot" and self.layout.skipped:
            t = rounded(divide(s, self.scales_after[self.layout.skipped - 1][f]), k)
        else:
            t = i32(s + (1 << k >> 1)) >> k
        return clip(t + (1 << (depth - 1)), depth)
