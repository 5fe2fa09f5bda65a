"""Figures 2 to 5."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lievc.lab.papers.wang.coder import Point
from lievc.lab.training.dense.operators import Array


def plot_bars(scores: Mapping[str, float], path: Path) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(scores), list(scores.values())), fmt="%.2f", padding=3)
    axes.set(xlim=(min(scores.values()) - 1, max(scores.values()) + 1), xlabel="PSNR of the prediction (dB)")
    axes.invert_yaxis()
    figure.savefig(path)


def plot_curves(curves: Mapping[str, Sequence[Point]], what: str, path: Path) -> None:
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    estimated, coded = figure.subplots(1, 2, sharex=True, sharey=True)
    for name, points in curves.items():
        quality, style = [point.psnr for point in points], ".--" if "weighted" in name else ".-"
        estimated.plot([point.estimated_rate for point in points], quality, style, label=name)
        coded.plot([point.coded_rate for point in points], quality, style)
    estimated.set(title="Entropy estimate", xlabel=f"{what} (bits per pixel)", ylabel="PSNR of P frames (dB)")
    coded.set(title="Coded bytes", xlabel=f"{what} (bits per pixel)")
    estimated.legend(fontsize="small")
    for axes in (estimated, coded):
        axes.grid(alpha=0.3)
    figure.savefig(path)


def plot_spectra(spectra: Mapping[str, Array], path: Path) -> None:
    figure = Figure(figsize=(3.2 * len(spectra), 3), layout="constrained")
    panels = figure.subplots(1, len(spectra))
    for axes, (name, power) in zip(panels, spectra.items(), strict=True):
        image = axes.imshow(10 * np.log10(power + 1e-3), vmin=-5, vmax=25)
        axes.set(title=name, xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, label="residual power (dB)")
    figure.savefig(path)
