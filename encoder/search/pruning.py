"""Decides whether a step of the search is worth its time.

A small integer network expects how many bits each step will save in the end, and the step is taken if that
clears the preset's bar. Each preset has its own network, which `python -m lievc.lab.training.pruning` fits.
"""

from pathlib import Path

import numpy as np

from lievc.bitstream.closed_loop.blocks import Node
from lievc.encoder.search.clues import logarithm, observe_standing
from lievc.encoder.search.state import Leaf, Search
from lievc.encoder.search.steps import CLUE_BITS, CLUES, END, FIXED_CLUES, HIDDEN, Outlook
from lievc.jit import (
    LANES,
    Vector,
    copy_items,
    inline,
    kernel,
    load,
    maximum,
    pair_products,
    small_total,
    splat,
    store,
)

NETWORK_PATH = Path(__file__).with_suffix(".npz")
WEIGHT_BITS = 10
with np.load(NETWORK_PATH) as _stored:
    CLUE_WEIGHTS, HIDDEN_BIASES = _stored["clue_weights"], _stored["hidden_biases"]
    """[haste][pair of clues][hidden unit, clue of the pair]."""
    STEP_WEIGHTS, STEP_BIASES = _stored["step_weights"], _stored["step_biases"]

OVERHEAD = 128
"""A step takes as long as if the node had this many more samples."""
SCREEN_DISCOUNT = 6 << CLUE_BITS
"""Text and graphics take so few bits that each is worth more time."""
EXPLORATION = 12
"""For a Journal, one in so many of the steps that seem not worth it is taken all the same."""


@inline
def _weighed(sums: Vector, outlook: Outlook, haste: int, unit: int, first: int, end: int) -> Vector:
    for pair in range(first // 2, end // 2):
        sums += pair_products(CLUE_WEIGHTS[haste][pair] + 2 * unit, outlook.clues + 2 * pair)
    return sums


@inline
def _think(outlook: Outlook, haste: int) -> None:
    for unit in range(0, HIDDEN, LANES):
        if not outlook.has_fixed_sums:
            store(
                outlook.fixed_sums + unit,
                _weighed(load(HIDDEN_BIASES[haste] + unit), outlook, haste, unit, 0, FIXED_CLUES),
            )
        sums = _weighed(load(outlook.fixed_sums + unit), outlook, haste, unit, FIXED_CLUES, CLUES)
        store(outlook.hidden + unit, maximum(sums >> WEIGHT_BITS, 0))
    outlook.has_fixed_sums = True


@inline
def _expected_saving(outlook: Outlook, haste: int, step: int) -> int:
    """The logarithm of the bits."""
    sums = splat(0)
    for unit in range(0, HIDDEN, LANES):
        sums += load(outlook.hidden + unit) * load(STEP_WEIGHTS[haste][step] + unit)
    return small_total(sums) + STEP_BIASES[haste][step] >> WEIGHT_BITS


@inline
def _bar(search: Search, node: Node, step: int) -> int:
    bar = search.effort.bars[step] + logarithm(node.width * node.height + OVERHEAD)
    return bar - SCREEN_DISCOUNT * search.frame.syntax.screen


@kernel
def _record(search: Search, leaf: Leaf, step: int, taken: bool, cost: float, estimate: float) -> bool:
    journal = search.effort.journal
    if journal.count == journal.room:
        return taken
    entry = journal.entries[journal.count]
    journal.count += 1
    entry.node, entry.step = leaf.node, step
    entry.taken = taken or (journal.count * 0x9E3779B1 >> 16) % EXPLORATION == 0
    entry.bar = 0 if step >= END else _bar(search, leaf.node, step)
    entry.bits, entry.estimated_bits = cost / search.bit_price, estimate / search.estimate_price
    copy_items(entry.clues, leaf.outlook.clues, CLUES)
    return entry.taken


@kernel
def is_worth_beating(search: Search, leaf: Leaf, step: int, cost: float) -> bool:
    """Whether to take the step, where the node can already be had for `cost`."""
    outlook, haste = leaf.outlook, search.effort.haste
    if outlook.cost != cost or outlook.estimate != leaf.inter_estimate:
        outlook.cost, outlook.estimate = cost, leaf.inter_estimate
        observe_standing(search, leaf, cost)
        _think(outlook, haste)
    taken = _expected_saving(outlook, haste, step) > _bar(search, leaf.node, step)
    return _record(search, leaf, step, taken, cost, leaf.inter_estimate) if search.effort.records else taken


@inline
def is_worth(search: Search, leaf: Leaf, step: int) -> bool:
    return is_worth_beating(search, leaf, step, leaf.best.cost)


@inline
def mark(search: Search, leaf: Leaf, kind: int) -> None:
    """Note an END or a PAUSE."""
    if search.effort.records:
        _record(search, leaf, kind, False, leaf.best.cost, leaf.winning_estimate)
