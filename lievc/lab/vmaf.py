"""VMAF, by the libvmaf that PyAV carries."""

import gc
import json
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np

from lievc.errors import InputError, LievcError
from lievc.formats import Frame, VideoFormat

MODELS = ("vmaf_v0.6.1", "vmaf_v0.6.1neg", "vmaf_4k_v0.6.1")
"""Those built into libvmaf. `neg` gives no credit for sharpening."""
SMALLEST_SIDE = 32


@dataclass(frozen=True)
class Vmaf:
    """Which VMAF to measure."""

    model: str = MODELS[0]
    step: int = 1
    """Score one frame in this many."""

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"unknown VMAF model {self.model!r}: choose from {', '.join(MODELS)}")

    def __str__(self) -> str:
        return self.model + (f", on one frame in {self.step}" if self.step > 1 else "")

    @classmethod
    def chosen_by(cls, choice: bool | str) -> Self | None:
        """True for the usual model, or a model's name."""
        return cls(choice) if isinstance(choice, str) else cls() if choice else None


def has_libvmaf() -> bool:
    import av.filter

    return "libvmaf" in av.filter.filters_available


class VmafMeter:
    """Takes frames one by one. libvmaf gives its scores only at the end, in a file."""

    def __init__(self, format: VideoFormat, vmaf: Vmaf) -> None:
        import av.filter

        from lievc.video.pixel_formats import pixel_format_name

        if not has_libvmaf():
            raise InputError("this build of PyAV has no libvmaf: install its wheel with pip install -U av")
        # VMAF reads luma alone, so every layout can enter as this one.
        self._format = VideoFormat(format.width, format.height, "444", format.bit_depth)
        self._chroma = np.zeros((format.height, format.width), format.dtype)
        self._folder, self._count = tempfile.TemporaryDirectory(), 0
        self._log = Path(self._folder.name, "vmaf.json")
        self._graph: Any = av.filter.Graph()
        options = {"model": f"version={vmaf.model}", "n_subsample": str(vmaf.step), "log_fmt": "json"}
        scorer = self._graph.add("libvmaf", log_path=str(self._log), **options)
        picture: dict[str, Any] = {
            "width": format.width,
            "height": format.height,
            "format": pixel_format_name(self._format),
        }
        self._inputs = [self._graph.add_buffer(**picture, time_base=Fraction(1)) for _ in range(2)]
        for pad, source in enumerate(self._inputs):
            source.link_to(scorer, 0, pad)
        scorer.link_to(self._graph.add("buffersink"))
        self._graph.configure()

    def add(self, reference: Frame, distorted: Frame) -> None:
        from lievc.video.container_writer import to_av_frame

        for source, frame in zip(self._inputs, (distorted, reference), strict=True):
            picture = to_av_frame((frame[0], self._chroma, self._chroma), self._format)
            picture.pts = self._count
            self._push(source, picture)
        self._count += 1

    def finish(self) -> dict[int, float]:
        """The score of each frame that was scored, by its index."""
        while self._inputs:
            self._push(self._inputs.pop(), None)
        self._graph = None
        gc.collect()  # the file is written when the graph is freed, and PyAV's graphs hold cycles
        frames = json.loads(self._log.read_bytes())["frames"]
        return {frame["frameNum"]: frame["metrics"]["vmaf"] for frame in frames}

    def _push(self, source: Any, picture: Any) -> None:
        """None ends that input. libvmaf reports a lack of memory as an invalid argument."""
        import av

        try:
            source.push(picture)
            with suppress(BlockingIOError, EOFError):
                while True:
                    self._graph.pull()
        except av.FFmpegError as error:
            raise LievcError(f"libvmaf failed, perhaps for lack of memory: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._graph is not None:
            self._graph, self._inputs = None, []
            gc.collect()
        self._folder.cleanup()
