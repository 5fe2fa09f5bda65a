"""Draws what each operator of a model does to a block."""

import numpy as np

from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.predictors.learned_field import apply_field
from lievc.codec.predictors.learned_generators import Features, apply_generator, measure_features
from lievc.codec.predictors.learned_model import KINDS, Model
from lievc.codec.predictors.learned_window import MID_GRAY, ROW, Window
from lievc.jit import as_numpy
from lievc.lab.plots import drawing
from lievc.lab.training.dense.operators import Array
from lievc.video.input_file import PathLike

SIDE = 32
MAGNIFICATION = 4
UNIT = 1 << (FINE_BITS - 8)


def card_window(has_gap: bool) -> Window:
    """A noisy chequerboard under a brighter neighbour. Its references differ in position and in light."""
    y, x = np.indices((SIDE + 2, ROW)) - 0.5

    def board(shift: float) -> Array:
        return MID_GRAY + 40 * UNIT * np.tanh(3 * np.sin((x + shift) * np.pi / 8) * np.sin(y * np.pi / 8))

    window = Window(width=SIDE, height=SIDE, has_gap=has_gap, above=[6 * UNIT] * SIDE)
    window.blend = (board(0) + np.random.default_rng(0).normal(0, 1.5 * UNIT, x.shape)).ravel()
    window.gap = (board(0.3) - board(0) + 6 * UNIT).ravel()
    return window


def changes_by(model: Model, window: Window) -> Array:
    """(field and then each operator, row, column): what μ = 1 adds to the block, scaled to FINE_BITS."""
    changes, features = np.zeros((1 + model.operators, SIDE * SIDE), np.int16), Features()
    apply_field(changes[0], window, model.fields[0, int(window.has_gap)].ravel())
    measure_features(features, window, SIDE)
    for change, generator in zip(changes[1:], model.generators[int(window.has_gap)], strict=True):
        apply_generator(change, features, generator.ravel())
    return changes.reshape(-1, SIDE, SIDE)


def draw_model(model: Model, path: PathLike) -> None:
    names = ["field", *(f"operator {k + 1}" for k in range(model.operators))]
    with drawing(path, size=(1.7 * (len(names) + 1) + 0.5, 7.2)) as figure:
        grid = figure.subplots(2 * KINDS, len(names) + 1, subplot_kw={"xticks": [], "yticks": []})
        for kind, label in enumerate(("one reference", "two references")):
            window, after, change_row = card_window(bool(kind)), grid[2 * kind], grid[2 * kind + 1]
            block = as_numpy(window.blend).reshape(-1, ROW)[1 : SIDE + 1, 1 : SIDE + 1] / UNIT
            changes = changes_by(model, window) / UNIT
            for axes, name, change in zip(after, [label, *names], [0, *changes], strict=True):
                axes.imshow(block + MAGNIFICATION * change, cmap="gray", vmin=48, vmax=208)
                axes.set_title(name, fontsize="small")
            for axes, change in zip(change_row[1:], changes, strict=True):
                reach = max(np.abs(change).max(), 1)
                axes.imshow(change, cmap="RdBu_r", vmin=-reach, vmax=reach)
                axes.set_xlabel(f"±{reach:.1f}", fontsize="small")
            change_row[0].axis("off")
        figure.suptitle(
            f"A test card at μ = {MAGNIFICATION}, and below it the change at μ = 1", fontsize="medium"
        )
