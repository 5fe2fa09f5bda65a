"""The order of the loop filters (5.1), switched filters (13.2), and networks as such (13.4)."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from lievc.conformance.arithmetic import Array, bound, clip, rounded, within
from lievc.conformance.deblocking import deblock
from lievc.conformance.field_tools import field_corrections
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.header import BUILT_IN_FILTERS
from lievc.conformance.network import Network, read_network
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.tables import TRAINED_FILTER
from lievc.conformance.wiener import read_and_apply_wiener


def run_loop_filters(read: UnitReader, frame: Frame, lenders: list[Frame]) -> None:
    """5.1 and 13.1."""

    def run_network(network: Network) -> None:
        _run_switched(read, frame, partial(_network_corrections, frame, network))

    for name in (*BUILT_IN_FILTERS, None):
        for place, network in frame.header.networks:
            if place == name:
                run_network(network)
        if name not in frame.tools:
            continue
        if name == "deblock":
            deblock(frame)
        elif name == "trained_filter" and frame.runs:
            run_network(_trained_filter())
        elif name == "field_filter" and not frame.plan.key:
            _run_switched(read, frame, partial(field_corrections, frame, lenders))
        elif name == "wiener":
            read_and_apply_wiener(read, frame)


@cache
def _trained_filter() -> Network:
    """9.5."""
    return read_network(TRAINED_FILTER)


def _run_switched(read: UnitReader, frame: Frame, render: Callable[[], list[Array]]) -> None:
    """13.2, for a filter whose corrections apply as in 13.4."""
    luma = _read_superblocks(read, frame, None)
    filtered = [luma, *(_read_superblocks(read, frame, luma) for _ in frame.planes[1:])]
    if not any(filtered):
        return
    count = within(read.magnitude("filter parameters", 0, 4), 0, 1024, "a filter's number of parameters")
    sent = [
        within(read.signed("filter parameters", 4, 8), -32767, 32767, "a filter's parameter")
        for _ in range(count)
    ]
    for plane, correction in enumerate(render()):
        samples, p = frame.planes[plane], sent[plane] if plane < count else 0
        rendered = clip(samples + rounded(correction * (4 + p), 16 - frame.depth), frame.depth)
        for superblock in filtered[plane]:
            area = superblock.subsampled(*frame.shifts[plane]).slices
            samples[area] = rendered[area]


def _read_superblocks(read: UnitReader, frame: Frame, luma: list[Rectangle] | None) -> list[Rectangle]:
    """13.2: those in which a plane is filtered. Chroma is given those of luma."""
    c = int(luma is not None)
    on = read.flag("filter use", 2 * c)
    varies = on and not read.flag("filter use", 2 * c + 1)
    superblocks = []
    for superblock in frame.area.tiles(64, 64):
        if varies:
            on = read.flag("filter superblock", on if luma is None else 2 + (superblock in luma))
        if on:
            superblocks.append(superblock)
    return superblocks


def _network_corrections(frame: Frame, network: Network) -> list[Array]:
    """13.4: the channels and the output."""
    frame.tally["network"] += 1
    s, depth = network.scale, frame.depth
    picture = [(plane - (1 << (depth - 1))) << (12 - depth) for plane in frame.planes]
    gaps = [
        bound((p - plane) << (14 - depth), 8191)
        for p, plane in zip(frame.prediction, frame.planes, strict=True)
    ]
    cells = [[frame.cell(x, y) for x in range(0, frame.width, s)] for y in range(0, frame.height, s)]
    qps = np.array([[64 * (cell.qp - 32) for cell in row] for row in cells])
    intra = np.array([[1024 * cell.intra for cell in row] for row in cells])
    last = network.run(np.stack([*_channels(frame, picture, s), qps, intra, *_channels(frame, gaps, s)]))

    y, x = np.indices(frame.planes[0].shape)
    corrections = [last[s * (y % s) + x % s, y // s, x // s]]
    for plane, (sx, sy) in enumerate(frame.shifts[1:] if len(last) > s * s else (), 1):
        y, x = np.indices(frame.planes[plane].shape)
        corrections.append(last[s * s + plane - 1, (y << sy) // s, (x << sx) // s])
    return corrections


def _channels(frame: Frame, planes: list[Array], s: int) -> list[Array]:
    luma = [planes[0][j::s, i::s] for j, i in np.ndindex(s, s)]
    y, x = s * np.indices(luma[0].shape)
    chroma = [plane[y >> sy, x >> sx] for plane, (sx, sy) in zip(planes[1:], frame.shifts[1:], strict=True)]
    return luma + (chroma or [np.zeros_like(x)] * 2)
