"""Decides for each plane between no Wiener filter, the inherited ones and new ones, and where they apply."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import CLASSES, INHERITED, OFF, SENT
from lievc.bitstream.coder import Coder
from lievc.codec.filters.wiener import filter_plane
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.picture import Picture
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


def choose_filtering(stage: WienerStage, source: Picture, worths: Floats, counter: Coder) -> None:
    """`worths` gives the bits that a unit of squared error is worth, by plane and superblock."""
    trial = Picture(source.format)
    for index, plane in enumerate(stage.planes):
        original, filtering, inherited = (
            source.native.planes[index],
            stage.filtering(index),
            stage.inherited[index],
        )
        products, count = np.zeros((CLASSES, SIGNALS, SIGNALS)), plane.superblock_count
        spacing = -(-count // MOST_MEASURED) | 1 if count > MOST_MEASURED else 1
        correlate(
            products, filtering, original, worths[index] * spacing * (np.arange(count) % spacing == 0), count
        )
        products = products[:1] if index else products

        best, bits = max(saving_of(inherited, products) if inherited.count else 0, 0), USE_BITS
        plane.use, plane.filters = INHERITED if best else OFF, inherited
        new = design_filters(products, counter, index > 0, best)
        if new and saving_of(new[0], products) - SENT_DISCOUNT * new[1] > best:
            plane.use, plane.filters, bits = SENT, new[0], bits + SENT_DISCOUNT * new[1]
        if plane.use == OFF:
            continue

        filtered, savings = trial.native.planes[index], np.zeros(count)
        filter_plane(filtered, filtering, plane)
        sides = SUPERBLOCK >> original.shift_x, SUPERBLOCK >> original.shift_y
        measure_savings(savings, stage.picture.native.planes[index], filtered, original, *sides)
        savings = savings * worths[index] - TIME_BITS
        if savings.clip(0).sum() - SWITCH_BITS * count > savings.sum():
            stage.switches[index], bits = savings > 0, bits + SWITCH_BITS * count
        if savings @ stage.switches[index] <= bits:
            plane.use = OFF
