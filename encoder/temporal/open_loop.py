"""The open-loop modes as a GroupEncoder: cuts the clip into groups, and encodes them side by side."""

from collections import deque
from concurrent.futures import Future
from dataclasses import fields
from functools import partial

from lievc.bitstream.container import Group, check_frame, check_pixels, fitting_period
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.scheduler import Scheduler
from lievc.codec.temporal.hierarchy import band_shares
from lievc.encoder.groups import EncodedFrame, EncodedGroup
from lievc.encoder.temporal.group import encode_group, group_options, write_units
from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.settings import Settings

CLOSED_LOOP_SETTINGS = (
    "bitrate",
    "passes",
    "structure",
    "predictors",
    "estimator",
    "partition",
    "lie_search",
    "model",
)


def _refuse_closed_loop_settings(settings: Settings) -> None:
    for setting in fields(settings):
        if setting.name in CLOSED_LOOP_SETTINGS and getattr(settings, setting.name) != setting.default:
            flag = "--" + setting.name.replace("_", "-")
            raise InputError(
                f"{flag} belongs to the closed loop, and does not go with --temporal {settings.temporal}"
            )


class OpenLoopEncoder:
    """Every group is a key group, and all but the last have the same length, a power of two."""

    def __init__(self, format: VideoFormat, settings: Settings) -> None:
        _refuse_closed_loop_settings(settings)
        tools = frozenset(["lossless"] if settings.lossless else [])
        self.header = SequenceHeader(format, settings.temporal, tools=tools)
        if group_options(settings).block_bands:
            from lievc.encoder.temporal.block_band import with_block_tools

            self.header = with_block_tools(self.header, settings)
        self._settings = settings
        layers = min(settings.tool("open_loop_layers"), settings.keyint.bit_length() - 1)
        self._length = fitting_period(format, 1 << layers)
        # A last frame that would be left alone joins the group before it.
        self._longest = self._length + (1 < self._length < settings.keyint)
        self._scheduler = Scheduler(settings.threads)
        self._waiting: list[Frame] = []
        self._first_index = 0
        self._running: deque[Future[EncodedGroup]] = deque()

    def push(self, frame: Frame) -> list[EncodedGroup]:
        self._waiting.append(frame)
        if len(self._waiting) > self._longest:
            self._start(self._length)
        return self._collect(self._scheduler.threads - 1)

    def finish(self) -> list[EncodedGroup]:
        if self._waiting:
            self._start(len(self._waiting))
        return self._collect(0)

    def close(self) -> None:
        self._scheduler.close()

    def _start(self, count: int) -> None:
        frames, self._waiting = self._waiting[:count], self._waiting[count:]
        self._running.append(self._scheduler.submit(partial(self._encode, frames, self._first_index)))
        self._first_index += count

    def _collect(self, left_running: int) -> list[EncodedGroup]:
        return [self._running.popleft().result() for _ in range(len(self._running) - left_running)]

    def _encode(self, frames: list[Frame], first_index: int) -> EncodedGroup:
        group, shown = encode_group(self.header, frames, self._settings, self._scheduler.check)
        units = write_units(group)
        packet = Group(True, len(frames), check_pixels(map(check_frame, shown)), units, first_index)
        return EncodedGroup(
            packet,
            [
                EncodedFrame(
                    first_index + band.frame,
                    frames[band.frame],
                    shown[band.frame],
                    band.size,
                    group.motion.options.qp,
                    band.kind,
                )
                for band in sorted(band_shares(len(frames), 0, units), key=lambda band: band.frame)
            ],
        )
