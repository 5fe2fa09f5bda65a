"""What syntax costs: prices for a search to count with, and trial runs of the adaptive coder."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import CERTAIN, COST_ONE, COUNT, EVEN, LOG_CONTEXT_SHIFT, STATE_ONE, WRITE, Coder
from lievc.bitstream.range_writer import logged_bits

PRIOR_WEIGHT = 16
"""In prices after a trial, a context's earlier state counts as much as this many of the trial's bits."""


@dataclass(frozen=True)
class Trial:
    bits: float
    contexts: NDArray[np.void]
    """As the trial left them."""
    counts: NDArray[np.int64]
    """The zeros and the ones that each context coded."""


def try_writing(contexts: NDArray[np.void], most_bits: int, write: Callable[[Coder], object]) -> Trial:
    """Run `write` on a copy of the contexts."""
    contexts, log = contexts.copy(), np.empty(most_bits, np.uint32)
    coder = Coder(mode=WRITE, contexts=contexts, log=log)
    write(coder)
    log = log[: coder.logged]
    bits, of_one = logged_bits(log)
    size = -np.log2(np.where(bits, of_one, CERTAIN - of_one) / CERTAIN).sum()
    # Plain bits are logged too, at even odds.
    cells = (2 * (log >> LOG_CONTEXT_SHIFT) + bits)[of_one != EVEN]
    return Trial(float(size), contexts, np.bincount(cells, minlength=2 * len(contexts)).reshape(-1, 2))


def new_counter(contexts: NDArray[np.void], trial: Trial | None = None) -> Coder:
    """A counter at the contexts' odds, or at those of a trial that started from them."""
    of_one = np.clip(contexts["slow"] / STATE_ONE, 0.002, 0.998)
    counts = PRIOR_WEIGHT * np.stack([1 - of_one, of_one], axis=1) + (trial.counts if trial else 0)
    costs = -COST_ONE * np.log2(counts / counts.sum(axis=1, keepdims=True))
    return Coder(mode=COUNT, costs=np.rint(costs).astype(np.int32))
