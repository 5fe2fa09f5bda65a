"""The streaming encoder: frames in, the bytes of a `.lie` file out."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from lievc.bitstream.container import write_end, write_group, write_header
from lievc.encoder.groups import EncodedFrame, EncodedGroup, GroupEncoder, RatedEncoder
from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.settings import Settings

__all__ = ["EncodedFrame", "Encoder"]

NOTABLE_MISS = 0.1


def warn_of_missed_rate(wanted: float, format: VideoFormat, size: int, frame_count: int) -> None:
    """`wanted` is in kbit/s, and 0 for no target."""
    reached = 8 * size * float(format.frame_rate or 0) / frame_count / 1000
    if wanted and abs(reached - wanted) > NOTABLE_MISS * wanted:
        logging.getLogger("lievc").warning("the stream takes %.4g instead of %.4g kbit/s", reached, wanted)


def _group_encoder(
    format: VideoFormat, settings: Settings, on_coded: Callable[[int], None] | None
) -> GroupEncoder:
    if settings.bitrate and settings.passes == 2:
        from lievc.encoder.rate.two_pass import TwoPassEncoder

        return TwoPassEncoder(_mode(settings), format, settings, on_coded)
    return _mode(settings)(format, settings, on_coded)


def _mode(settings: Settings) -> Callable[..., RatedEncoder]:
    if settings.temporal != "closed-loop":
        from lievc.encoder.temporal.open_loop import OpenLoopEncoder

        return OpenLoopEncoder
    from lievc.encoder.closed_loop import ClosedLoopEncoder

    return ClosedLoopEncoder


class Encoder:
    """Write out whatever `push` and `finish` return, in order. Use it in a `with` block.

    `on_frame` is called in display order, once a frame's group is done. For progress, the encoder calls
    `on_coded` sooner, from any thread, with the index of each frame that it has coded or coded again.
    """

    def __init__(
        self,
        format: VideoFormat,
        settings: Settings | None = None,
        on_frame: Callable[[EncodedFrame], None] | None = None,
        on_coded: Callable[[int], None] | None = None,
    ) -> None:
        self.format = format
        self._settings = (settings or Settings()).at_frame_rate(format.frame_rate)
        self._groups = _group_encoder(format, self._settings, on_coded)
        self._on_frame = on_frame
        self._header = self._groups.header
        if self._settings.tool("checked_end"):
            self._header = replace(self._header, tools=self._header.tools | {"checked_end"})
        self._unwritten = write_header(self._header)
        self._frame_count = self._size = 0
        self._closed = False
        self.predictors = tuple(predictor.name for predictor in self._groups.header.predictors)

    def push(self, frame: Frame) -> bytes:
        """Take the next frame, as a tuple of planes. The encoder keeps its own copy."""
        self._require_open()
        self.format.check_frame(frame, self._frame_count)
        self._frame_count += 1
        return self._write(self._groups.push(tuple(np.array(plane, self.format.dtype) for plane in frame)))

    def finish(self) -> bytes:
        self._require_open()
        if not self._frame_count:
            raise InputError("there are no frames to encode")
        rest = self._write(self._groups.finish()) + write_end(self._frame_count, self._header.checked_end)
        self.close()
        warn_of_missed_rate(self._settings.bitrate, self.format, self._size, self._frame_count)
        return rest

    def close(self) -> None:
        self._closed = True
        self._groups.close()

    def __enter__(self) -> "Encoder":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _require_open(self) -> None:
        if self._closed:
            raise InputError("this encoder has finished: make a new one")

    def _write(self, groups: Iterable[EncodedGroup]) -> bytes:
        data, self._unwritten = self._unwritten, b""
        for encoded in groups:
            data += write_group(encoded.group)
            if self._on_frame:
                for frame in encoded.frames:
                    self._on_frame(frame)
            del encoded  # or its frames would stay while the next group is coded
        self._size += len(data)
        return data
