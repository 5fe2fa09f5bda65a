"""Two-pass rate control: a fast pass as the frames arrive, then the real one from a temporary file."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lievc.encoder.groups import EncodedGroup, RatedEncoder
from lievc.errors import LievcError
from lievc.formats import Frame, VideoFormat
from lievc.settings import Settings

GROUPING_TOOLS = (
    "importance",
    "scene_cuts",
    "leading_frames",
    "open_groups",
    "short_packets",
    "open_loop_layers",
)


class TwoPassEncoder:
    def __init__(
        self,
        mode: Callable[..., RatedEncoder],
        format: VideoFormat,
        settings: Settings,
        on_coded: Callable[[int], None] | None,
    ) -> None:
        self._second = mode(format, settings, on_coded)
        self.header = self._second.header
        # Both passes must cut the same groups.
        tools = {name: settings.tool(name) for name in GROUPING_TOOLS}
        self._first = mode(
            format, replace(settings, preset="fast", predictors=(), partition="rd", tools=tools)
        )
        self._first.measure()
        self._spool = tempfile.TemporaryFile(prefix="lievc-")  # noqa: SIM115
        self._frame_count = 0

    def push(self, frame: Frame) -> list[EncodedGroup]:
        try:
            self._spool.writelines(plane.tobytes() for plane in frame)
            self._spool.flush()
        except OSError as error:
            raise LievcError(
                f"cannot keep the frames for the second pass in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR, or pass --passes 1"
            ) from None
        self._frame_count += 1
        self._first.push(frame)
        return []

    def finish(self) -> Iterator[EncodedGroup]:
        for _ in self._first.finish():
            pass
        self._second.follow(self._first)
        self._spool.seek(0)
        for _ in range(self._frame_count):
            yield from self._second.push(tuple(map(self._read_plane, self.header.format.plane_shapes)))
        yield from self._second.finish()

    def close(self) -> None:
        self._first.close()
        self._second.close()
        with suppress(OSError):  # a failed write is tried again here
            self._spool.close()

    def _read_plane(self, shape: tuple[int, int]) -> np.ndarray:
        dtype = self.header.format.dtype
        return np.frombuffer(self._spool.read(shape[0] * shape[1] * dtype.itemsize), dtype).reshape(shape)
