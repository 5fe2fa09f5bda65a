"""Rerun the experiments of the papers that lievc is built on.

Each paper has a folder, whose `experiments` has `run(clips: Sequence[Clip], folder: Path) -> list[Result]`
and saves its plots in `folder`. It is imported only when asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from lievc.errors import InputError
from lievc.lab.papers.results import Result, write_results


@dataclass(frozen=True)
class Paper:
    """An entry of PAPERS. Its key is also the name of its folder."""

    topic: str
    frames: int
    """How many frames of each clip it reads, unless told otherwise."""


PAPERS: dict[str, Paper] = {
    "pan": Paper("Pan: prediction gain of Lie operator cascades", frames=30),
    "robinson": Paper("Robinson and Milanfar: affine motion from gradients and from projections", frames=2),
    "lin": Paper("Lin, Wu and Hsiao: warps and split-and-merge quad-trees", frames=2),
    "wang": Paper("Wang et al.: learned Lie groups; scores the first clip, trains on the others", frames=120),
    "flierl": Paper("Flierl and Girod: the orthogonal transform against lifted Haar", frames=288),
}


def reproduce(
    name: str,
    clips: Sequence[str | Path],
    folder: str | Path,
    frames: int | None = None,
    max_pixels: int | None = None,
) -> list[Result]:
    """Run one paper on `clips`, or on the demo clip if there are none. Write results.json and plots."""
    from lievc.lab.papers.clips import load_clips

    if name not in PAPERS:
        raise InputError(f"unknown paper {name!r}: choose from {', '.join(PAPERS)}")
    loaded = load_clips(clips, PAPERS[name].frames if frames is None else frames, max_pixels)
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        results: list[Result] = import_module(f"{__name__}.{name}.experiments").run(loaded, folder)
        write_results(results, folder / "results.json")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return results
