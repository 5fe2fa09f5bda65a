"""The encoder's half of each loop filter."""

from collections.abc import Callable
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
SWITCH_BITS = 0.9


def _gains(original: Samples, before: Samples, after: Samples, height: int, width: int) -> NDArray[np.int64]:
    """The squared error that a filter removes from each superblock."""

    def of_row(top: int, bottom: int) -> NDArray[np.int64]:
        old, new = (
            np.square(each[top:bottom] - original[top:bottom], dtype=np.int32) for each in (before, after)
        )
        return np.add.reduceat((old - new).sum(0, np.int64), np.arange(0, old.shape[1], width))

    return np.array(spread_rows(of_row, len(original), height))


def choose_switches(work: SwitchedPass, source: Picture, worths: NDArray[np.float64], counter: Coder) -> None:
    """Switch the filter on where it saves more than its switches and parameters cost."""
    frame, grid = work.frame, work.switches.shape[1:]
    work.parameters, work.rendered = work.filter.propose(frame, source, np.ones(grid, bool))
    saved_bits = 0.0
    for plane, after in enumerate(work.rendered):
        gains = _gains(
            source.arrays[plane], frame.picture.arrays[plane], after, *work.superblock_shape(plane)
        )
        savings = gains * worths[plane].reshape(grid)
        everywhere, by_choice = savings.sum(), savings.clip(0).sum() - SWITCH_BITS * savings.size
        if max(everywhere, by_choice) > USE_BITS:
            work.switches[plane] = savings > 0 if by_choice > everywhere else 1
            saved_bits += max(everywhere, by_choice) - USE_BITS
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
