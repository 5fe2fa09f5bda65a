"""The encoder's half of each loop filter."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.switch_syntax import code_filter_parameters
from lievc.bitstream.coder import COST_ONE, Coder
from lievc.codec.filters.switched import Samples, SwitchedPass
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread_rows
from lievc.codec.stages.interface import FilterPass
from lievc.encoder.filters.wiener_choice import choose_filtering

USE_BITS = 2.0
LEARNING_BITS = 2.0
"""What a context of the switches costs beyond their entropy."""
CHANGE_BITS = 3.0
"""A guess at what it costs to end a run of switches."""
HD_SUPERBLOCKS = 240
"""In a smaller picture a decoder has time to spare, so time has a lower price."""

Switches = NDArray[np.bool_]


def _gains(original: Samples, before: Samples, after: Samples, height: int, width: int) -> NDArray[np.int64]:
    """The squared error that a filter removes from each superblock."""

    def of_row(top: int, bottom: int) -> NDArray[np.int64]:
        old, new = (
            np.square(each[top:bottom] - original[top:bottom], dtype=np.int32) for each in (before, after)
        )
        return np.add.reduceat((old - new).sum(0, np.int64), np.arange(0, old.shape[1], width))

    return np.array(spread_rows(of_row, len(original), height))


def _best_runs(savings: NDArray[np.float64]) -> Switches:
    """The switches that save most, less CHANGE_BITS for each change, by Viterbi's algorithm."""
    leads = list(
        accumulate(savings.tolist(), lambda lead, saving: min(max(lead, -CHANGE_BITS), CHANGE_BITS) + saving)
    )
    switches, on = [], leads[-1] > 0
    for lead in reversed(leads):  # of the best path that ends switched on, over the best that ends off
        on = lead > (-CHANGE_BITS if on else CHANGE_BITS)
        switches.append(on)
    return np.array(switches[::-1])


def _switch_bits(switches: Switches, luma: Switches | None) -> float:
    if switches.all() or not switches.any():
        return USE_BITS * bool(switches[0])
    contexts = np.append(True, switches[:-1]) if luma is None else luma
    counts = np.bincount(2 * contexts + switches, minlength=4).reshape(2, 2)
    shares = counts.clip(1) / counts.sum(1, keepdims=True).clip(1)
    return USE_BITS + LEARNING_BITS * counts.any(1).sum() - float((counts * np.log2(shares)).sum())


def best_switches(savings: NDArray[np.float64], time_bits: float) -> tuple[Switches, float]:
    """For savings in bits by plane and superblock: the switches, and what they leave of those savings.

    A superblock costs `time_bits` if any of its planes is on, so chroma helps to pay for luma's time.
    """
    nowhere = np.zeros(savings.shape[1], bool)
    chosen: list[Switches] = []

    def best(own: NDArray[np.float64], *trials: Switches) -> Switches:
        luma = chosen[0] if chosen else None
        return max((nowhere, ~nowhere, *trials), key=lambda on: own[on].sum() - _switch_bits(on, luma))

    helpful = savings[1:][savings[1:].sum(1) > 0].sum(0) * (savings[0].sum() > 0)
    luma = savings[0] - np.clip(time_bits - helpful, 0, time_bits)
    chosen.append(best(luma, luma > 0, _best_runs(luma)))
    for chroma in savings[1:]:
        net = chroma - time_bits * ~np.any(chosen, 0)
        chosen.append(best(net, net > 0, chosen[0]))
    switches = np.array(chosen)
    spent = sum(_switch_bits(on, chosen[0] if plane else None) for plane, on in enumerate(chosen))
    return switches, float(savings[switches].sum() - spent - time_bits * switches.any(0).sum())


def choose_switches(work: SwitchedPass, source: Picture, worths: NDArray[np.float64], counter: Coder) -> None:
    """Switch the filter on where it pays for its switches, its parameters and a decoder's time."""
    frame, grid = work.frame, work.switches.shape[1:]
    work.parameters, work.rendered = work.filter.propose(frame, source, np.ones(grid, bool))
    gains = [
        _gains(
            source.arrays[plane], frame.picture.arrays[plane], after, *work.superblock_shape(plane)
        ).ravel()
        for plane, after in enumerate(work.rendered)
    ]
    time_bits = work.filter.time_bits * min(len(gains[0]) / HD_SUPERBLOCKS, 1) ** 2
    switches, saved_bits = best_switches(gains * worths[: len(gains)], time_bits)
    work.switches[:] = switches.reshape(work.switches.shape)
    counter.cost = 0
    code_filter_parameters(counter, work.parameters, len(work.parameters))
    if saved_bits <= counter.cost / COST_ONE:
        work.switches[:] = 0
    counter.cost = 0


CHOOSERS: dict[type, Callable[[Any, Picture, NDArray[np.float64], Coder], None]] = {
    WienerStage: choose_filtering,
    SwitchedPass: choose_switches,
}


def choose(work: FilterPass, source: Picture, worths: NDArray[np.float64], counter: Coder) -> None:
    """`worths` gives the bits that a unit of squared error is worth, by plane and superblock."""
    if chooser := CHOOSERS.get(type(work)):
        chooser(work, source, worths, counter)
