"""The temporal transforms of one step (11.6 and 11.7). Each changes its pictures in place."""

import numpy as np

from lievc.conformance.arithmetic import Array, clamp, i16, i32, rounded
from lievc.conformance.open_loop.footprints import Sample
from lievc.conformance.open_loop.links import Step
from lievc.conformance.open_loop.rotations import angle, hypotenuse

Pictures = dict[int, Array]


def update(pictures: Pictures, step: Step, samples: list[Sample], q: int) -> None:
    """11.6."""
    high = pictures[step.picture]
    for side, reference in enumerate(step.references):
        sums, covers = np.zeros_like(high), np.zeros_like(high)
        for sample in samples:
            if side in sample.footprints:
                k = 1 if len(sample.footprints) == 2 else 2
                sample.footprints[side].spread(sums, k * high.item(sample.at), 1)
                sample.footprints[side].spread(covers, k * 512, 1)
        d = i32(q * np.maximum(covers, 1024))
        change = np.floor_divide(1024 * sums + d // 2, d, out=np.zeros_like(d), where=d != 0)
        pictures[reference] = i32(pictures[reference] - change)


def predict(pictures: Pictures, step: Step, samples: list[Sample]) -> None:
    """11.6."""
    high = pictures[step.picture]
    for sample in samples:
        gathered = _gather(pictures, step, sample)
        high[sample.at] = i32(high.item(sample.at) + (sum(gathered.values()) >> (len(gathered) - 1)))


def plan_rotations(scales: Pictures, step: Step, samples: list[Sample]) -> None:
    """11.7: give each sample its T and S."""
    for sample in samples:
        z = {
            s: clamp((gathered * sample.footprints[s].norm) >> 14, 256, 1 << 22)
            for s, gathered in _gather(scales, step, sample).items()
        }
        share = dict.fromkeys(z, 1 << 14)
        if len(z) == 2:
            n = hypotenuse(z[0], z[1])
            share = {0: (z[1] << 14) // n, 1: (z[0] << 14) // n}
        own = clamp(scales[step.picture].item(sample.at), 0, 1 << 22)
        rotation = angle(rounded(sum(share[s] * z[s] for s in z), 14), own)
        for s, footprint in sample.footprints.items():
            k = (share[s] * footprint.norm) >> 14
            sample.tangents[s] = i16(rounded(rotation.tangent * k, 14))
            sample.sines[s] = i16(rounded(rotation.sine * k, 14))
            footprint.spread(scales[step.references[s]], rounded(rotation.growth * k, 14), 1)


def undo_rotations(pictures: Pictures, step: Step, samples: list[Sample]) -> None:
    """11.7."""
    high = pictures[step.picture]

    def lift(sample: Sample) -> None:
        total = sum(sample.tangents[s] * gathered for s, gathered in _gather(pictures, step, sample).items())
        high[sample.at] = i32(high.item(sample.at) + rounded(total, 14))

    for sample in reversed(samples):
        lift(sample)
        for s, footprint in sample.footprints.items():
            footprint.spread(
                pictures[step.references[s]], rounded(sample.sines[s] * high.item(sample.at), 14), -1
            )
        lift(sample)


def _gather(pictures: Pictures, step: Step, sample: Sample) -> dict[int, int]:
    return {s: footprint.gather(pictures[step.references[s]]) for s, footprint in sample.footprints.items()}
