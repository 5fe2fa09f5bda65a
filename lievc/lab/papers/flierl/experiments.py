"""Flierl and Girod's Fig. 3 to 5: MCOT against lifted Haar and hierarchical P, and the energy in each band.

The paper draws curves and prints no figure, so no row has a value of the paper's.
"""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.codec.temporal.bands import to_samples
from lievc.codec.temporal.haar import Haar, HaarWithoutUpdate
from lievc.codec.temporal.hierarchy import layer_count, unit_frames
from lievc.codec.temporal.mcot_float import FloatMcot
from lievc.codec.temporal.motion import GroupMotion
from lievc.decoder.stream import Decoder
from lievc.encoder.stream import Encoder
from lievc.encoder.temporal.group import group_options
from lievc.encoder.temporal.motion import estimate_motion
from lievc.errors import InputError
from lievc.lab.papers.clips import Clip, log
from lievc.lab.papers.results import Result
from lievc.lab.plots import drawing
from lievc.lab.psnr import PsnrMeter
from lievc.lab.rd.bd_rate import bd_rate
from lievc.lab.rd.curves_plot import plot_curves
from lievc.lab.rd.points import Point
from lievc.settings import Settings

GROUP_FRAMES = 16
PAPER_SETTINGS = Settings(
    temporal="mcot",
    keyint=GROUP_FRAMES,
    tools={
        f"open_loop_{tool}": 0 for tool in ("quadtree", "subpixel", "bidirectional", "smoothing", "pictures")
    },
)
QPS = (22, 27, 32, 37)
ENERGY_QP = 27
"""The motion search trades vectors against residual, so even the energies need a QP."""
SCHEMES = {
    "MCOT": "mcot",
    "Haar with update": "haar",
    "Haar without update": "haar-no-update",
    "hierarchical P": "haar-closed-loop",
}
TRANSFORMS = {"MCOT": FloatMcot, "Haar with update": Haar, "Haar without update": HaarWithoutUpdate}
BANDS = ("low band", *(f"high bands of level {level}" for level in range(layer_count(GROUP_FRAMES), 0, -1)))


def run(clips: Sequence[Clip], folder: Path) -> list[Result]:
    results, points = [], []
    for clip in map(luma_only, clips):
        curves = {scheme: [measure(clip, scheme, qp) for qp in QPS] for scheme in SCHEMES}
        points += [point for curve in curves.values() for point in curve]
        results += curve_rows(clip.name, curves)
        shares = energy_shares(clip)
        plot_energy(clip.name, shares, folder / f"energy-{clip.name}.png")
        for scheme, values in shares.items():
            for band, share in zip((*BANDS, "all bands"), (*values, values.sum()), strict=True):
                results.append(Result(f"{clip.name}: {scheme}, energy in {band} (%)", share))
    plot_curves(points, [folder / "rate-distortion.png"], "psnr_y")
    return results


def luma_only(clip: Clip) -> Clip:
    format = replace(clip.format, chroma="400", from_rgb=False)
    return Clip(clip.name, format, [frame[:1] for frame in clip.frames])


def measure(clip: Clip, scheme: str, qp: int) -> Point:
    """Encode a real stream, and decode it again."""
    with Encoder(clip.format, replace(PAPER_SETTINGS, temporal=SCHEMES[scheme], qp=qp)) as encoder:
        stream = b"".join([*map(encoder.push, clip.frames), encoder.finish()])
    meter = PsnrMeter(clip.format.peak)
    for source, decoded in zip(clip.frames, Decoder(io.BytesIO(stream)), strict=True):
        meter.add(source, decoded)
    rate = clip.format.frame_rate
    kbps = float(8 * len(stream) * rate / len(clip.frames) / 1000) if rate else None
    return Point(clip.name, scheme, qp, bytes=len(stream), kbps=kbps, psnr_y=meter.mean()["psnr_y"])


def curve_rows(clip_name: str, curves: dict[str, list[Point]]) -> list[Result]:
    rows = []
    for baseline in list(curves)[1:]:
        try:
            percent, warnings = bd_rate(curves[baseline], curves["MCOT"], "psnr_y")
        except InputError as error:
            percent, warnings = np.nan, [str(error)]
        for warning in warnings:
            log.warning(warning)
        rows.append(Result(f"{clip_name}: MCOT against {baseline}, BD-rate (%)", percent))
    for scheme, curve in curves.items():
        for point in curve:
            name = f"{clip_name}: {scheme}, QP {point.qp}"
            rows += [Result(f"{name} (bytes)", point.bytes or 0), Result(f"{name} (dB)", point.psnr_y or 0)]
    return rows


def energy_shares(clip: Clip) -> dict[str, NDArray[np.float64]]:
    """For each transform, the energy in each of BANDS as a percentage of the pictures' about mid-grey.

    Haar's bands are scaled by their error gains, which makes it orthonormal where nothing moves.
    """
    settings = replace(PAPER_SETTINGS, qp=ENERGY_QP)
    energies, total = {scheme: np.zeros(len(BANDS)) for scheme in TRANSFORMS}, 0.0
    for first in range(0, len(clip.frames), GROUP_FRAMES):
        frames = list(clip.frames[first : first + GROUP_FRAMES])
        motion = GroupMotion(clip.format, len(frames), group_options(settings))
        estimate_motion(motion, frames, settings)
        samples = [to_samples(frame[0], clip.format, lossless=False) for frame in frames]
        total += np.square(samples, dtype=float).sum()
        low_band, *layers = unit_frames(len(frames))
        for scheme, kind in TRANSFORMS.items():
            transform = kind(motion.plane(0))
            bands = transform.pictures(samples)
            transform.analyse(bands)
            per_band = np.square(bands, dtype=float).sum(axis=(1, 2)) * transform.error_gains()
            energies[scheme][0] += per_band[low_band].sum()
            for level, layer in enumerate(reversed(layers), start=1):
                energies[scheme][-level] += per_band[layer].sum()
    return {scheme: 100 * energy / max(total, 1) for scheme, energy in energies.items()}


def plot_energy(clip_name: str, shares: dict[str, NDArray[np.float64]], path: Path) -> None:
    with drawing(path, size=(7.2, 4.4)) as figure:
        axes, places = figure.subplots(), np.arange(len(BANDS))
        for number, (scheme, values) in enumerate(shares.items()):
            axes.bar(places + (number - 1) / 4, values, 1 / 4, label=scheme)
        axes.set_xticks(places, [band.replace(" of ", "\n") for band in BANDS])
        axes.set(title=clip_name, ylabel="share of the pictures' energy (%)", ylim=(0.01, 200), yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.legend()
