"""Figures, drawn without a screen and without touching pyplot's state."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lievc.errors import InputError
from lievc.video.input_file import PathLike
from lievc.video.output_file import open_output

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
STYLE = {
    "text.parse_math": False,  # a `$` in a file name is a dollar sign
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "lievc",
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "savefig.dpi": 150,
}


def check_plot_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"cannot draw {path}: end the name with one of {', '.join(PLOT_SUFFIXES)}")


@contextmanager
def drawing(*paths: PathLike, size: tuple[float, float] = (6.4, 4.4)) -> Iterator[Figure]:
    """A figure of `size` inches, saved to every path when the block ends."""
    for path in paths:
        check_plot_path(path)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        for path in paths:
            with open_output(path) as file:
                figure.savefig(file, format=Path(path).suffix[1:].lower())
            figure.set_layout_engine(None)  # finding the layout takes longer than drawing


def plot_frames(rows: Sequence[Mapping[str, float | None]], title: str, path: PathLike) -> None:
    """PSNR, and below it whatever else was measured, against the frame number."""
    panels = {
        "PSNR (dB)": {"psnr_y": "Y", "psnr_u": "U", "psnr_v": "V", "psnr_yuv": "YUV 6:1:1"},
        "similarity of luma": {"ssim": "SSIM", "ms_ssim": "MS-SSIM"},
        "VMAF": {"vmaf": "VMAF"},
    }
    panels = {name: series for name, series in panels.items() if rows[0].get(next(iter(series))) is not None}
    with drawing(path, size=(8, 2.8 * len(panels))) as figure:
        figure.suptitle(title, wrap=False, fontsize="medium")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (quantity, series) in zip(column, panels.items(), strict=True):
            for key, label in series.items():
                if rows[0][key] is not None:
                    axes.plot([row["frame"] for row in rows], [row[key] for row in rows], ".-", label=label)
            axes.set_ylabel(quantity)
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        column[-1].set_xlabel("frame")
        column[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
