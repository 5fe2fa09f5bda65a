"""Decides for each plane between no Wiener filter, the inherited ones and new ones, and where they apply."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import CLASSES, INHERITED, OFF, SENT
from lievc.bitstream.coder import Coder
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread, spread_rows
from lievc.encoder.filters.wiener_design import Floats, design_filters, saving_of
from lievc.encoder.filters.wiener_statistics import SIGNALS, correlate, measure_savings

USE_BITS = 2.0
SWITCH_BITS = 0.9
TIME_BITS = 1.0
"""What filtering a superblock must save, to be worth the decoder's time."""
SENT_DISCOUNT = 0.8
"""New filters also serve the frames that inherit them."""
MOST_MEASURED = 96
"""Larger pictures are fitted on a sample of their superblocks."""
MEASURED_AT_ONCE = 10


def _measure(stage: WienerStage, source: Picture, worths: Floats) -> Floats:
    """[plane][class][signal][signal]."""
    count = stage.switches.shape[1]
    spacing = -(-count // MOST_MEASURED) | 1 if count > MOST_MEASURED else 1
    filterings, places = list(map(stage.filtering, range(len(stage.planes)))), np.arange(count)

    def measure(first: int, end: int) -> Floats:
        products = np.zeros((len(filterings), CLASSES, SIGNALS, SIGNALS))
        weights = worths * (spacing * ((places % spacing == 0) & (places >= first)))
        for index, filtering in enumerate(filterings):
            correlate(products[index], filtering, source.native.planes[index], weights[index], end)
        return products

    return np.sum(spread_rows(measure, count, spacing * MEASURED_AT_ONCE), axis=0)


def _choose_filters(stage: WienerStage, index: int, products: Floats, counter: Coder) -> float:
    """Returns the bits that they cost."""
    plane, inherited = stage.planes[index], stage.inherited[index]
    best = max(saving_of(inherited, products) if inherited.count else 0, 0)
    plane.use, plane.filters = INHERITED if best else OFF, inherited
    new = design_filters(products, counter, index > 0, best)
    if new and saving_of(new[0], products) - SENT_DISCOUNT * new[1] > best:
        plane.use, plane.filters = SENT, new[0]
        return USE_BITS + SENT_DISCOUNT * new[1]
    return USE_BITS


def choose_filtering(stage: WienerStage, source: Picture, worths: Floats, counter: Coder) -> None:
    """`worths` gives the bits that a unit of squared error is worth, by plane and superblock."""
    costs = [
        _choose_filters(stage, index, products[:1] if index else products, counter)
        for index, products in enumerate(_measure(stage, source, worths))
    ]
    used, filtered = [index for index, plane in enumerate(stage.planes) if plane.use != OFF], stage.render()

    def choose_switches(index: int) -> None:
        original, bits, count = source.native.planes[index], costs[index], stage.switches.shape[1]
        savings, sides = np.zeros(count), (SUPERBLOCK >> original.shift_x, SUPERBLOCK >> original.shift_y)
        before, after = stage.picture.native.planes[index], filtered.native.planes[index]
        measure_savings(savings, before, after, original, *sides)
        savings = savings * worths[index] - TIME_BITS
        if savings.clip(0).sum() - SWITCH_BITS * count > savings.sum():
            stage.switches[index], bits = savings > 0, bits + SWITCH_BITS * count
        if savings @ stage.switches[index] <= bits:
            stage.planes[index].use = OFF

    spread(choose_switches, used)
