"""The open-loop modes as a GroupEncoder: cuts the clip into groups, and encodes them side by side."""

from collections import deque
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Self

from lievc.bitstream.container import Group, check_frame, check_pixels, fitting_period, write_group
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame
from lievc.codec.scheduler import Scheduler, Task
from lievc.codec.stages import registry
from lievc.codec.temporal.group import MOST_GROUP_PIXELS, SubbandGroup, groups_at_once
from lievc.codec.temporal.hierarchy import band_shares
from lievc.encoder.groups import EncodedFrame, EncodedGroup
from lievc.encoder.picture_size import settled_for
from lievc.encoder.predictors import choose_predictors
from lievc.encoder.rate.rate_control import FirstPass, GroupSize, OnePass, RateControl, SecondPass
from lievc.encoder.temporal.block_band import with_block_tools
from lievc.encoder.temporal.group import encode_group, group_options, write_units
from lievc.encoder.temporal.pictures import PictureEncoder, with_frame_tools
from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.settings import MAX_QP, Settings

CLOSED_LOOP_SETTINGS = (
    "structure",
    "predictors",
    "estimator",
    "partition",
    "lie_search",
    "model",
)
LEAST_FITTING_FRAMES = 4


def _refuse_closed_loop_settings(settings: Settings) -> None:
    for setting in fields(settings):
        if setting.name in CLOSED_LOOP_SETTINGS and getattr(settings, setting.name) != setting.default:
            flag = "--" + setting.name.replace("_", "-")
            raise InputError(
                f"{flag} belongs to the closed loop, and does not go with --temporal {settings.temporal}"
            )


def _header(format: VideoFormat, settings: Settings) -> SequenceHeader:
    header = SequenceHeader(format, settings.temporal, tools=frozenset(["lossless"] * settings.lossless))
    if settings.band_pictures:
        return with_frame_tools(header, settings)
    return with_block_tools(header, settings) if group_options(settings).block_bands else header


def group_length(format: VideoFormat, settings: Settings) -> int:
    fitting = max(MOST_GROUP_PIXELS // (format.width * format.height), LEAST_FITTING_FRAMES)
    layers = min(settings.tool("open_loop_layers"), min(settings.keyint, fitting).bit_length() - 1)
    return fitting_period(format, 1 << layers)


class OpenLoopEncoder:
    """All groups but the last have the same length, a power of two."""

    def __init__(
        self, format: VideoFormat, settings: Settings, on_coded: Callable[[int], None] | None = None
    ) -> None:
        _refuse_closed_loop_settings(settings)
        settings = settled_for(format, settings)
        self.header, self._settings, self._on_coded = _header(format, settings), settings, on_coded
        if self.header.band_pictures:
            self._stages = registry.arrange(self.header.tools, choose_predictors(settings), [])
        self._length = group_length(format, settings)
        # A last frame that would be left alone joins the group before it.
        self._longest = self._length + (1 < self._length < settings.keyint)
        self._scheduler = Scheduler(settings.threads)
        self._rate: RateControl | None = OnePass(format, settings.bitrate) if settings.bitrate else None
        self._waiting: list[Frame] = []
        self._first_index = self._key_index = 0
        self._low_band: Task[CodedFrame] | None = None
        self._running: deque[Task[EncodedGroup]] = deque()

    def measure(self) -> None:
        """Be a first pass."""
        self._rate = FirstPass(self.header.format, self._settings.bitrate)

    def follow(self, first_pass: Self) -> None:
        """Plan the rate from the sizes that another encoder reached on the same frames."""
        assert first_pass._rate
        self._rate = SecondPass(self.header.format, self._settings.bitrate, first_pass._rate.accepted)

    def push(self, frame: Frame) -> list[EncodedGroup]:
        self._waiting.append(frame)
        if len(self._waiting) > self._longest:
            self._take(self._length)
        return self._collect(groups_at_once(self.header.format, self._length, self._scheduler.threads) - 1)

    def finish(self) -> list[EncodedGroup]:
        if self._waiting:
            self._take(len(self._waiting))
        return self._collect(0)

    def close(self) -> None:
        self._scheduler.close()

    def _collect(self, left_running: int) -> list[EncodedGroup]:
        return [self._running.popleft().result() for _ in range(len(self._running) - left_running)]

    def _take(self, count: int) -> None:
        """Start a group. With a bit rate, finish it too, so that the feedback ignores the threads."""
        frames, self._waiting = self._waiting[:count], self._waiting[count:]
        if self._first_index + count - self._key_index > self._settings.keyint:
            self._key_index, self._low_band = self._first_index, None
        before, rate = self._low_band, self._rate
        encoded = self._start(frames, rate.qp if rate else self._settings.qp, before)
        while rate and not rate.accept(GroupSize(count, rate.qp, len(write_group(encoded.result().group)))):
            encoded = self._start(frames, rate.qp, before)
        self._running.append(encoded)
        self._first_index += count

    def _start(self, frames: list[Frame], qp: float, before: Task[CodedFrame] | None) -> Task[EncodedGroup]:
        """Only the low bands wait for one another."""
        settings = replace(self._settings, qp=min(max(round(qp), 0), MAX_QP))
        submit, check = self._scheduler.submit, self._scheduler.check
        pack = partial(self._pack, frames, self._first_index, before is None)
        if not self.header.band_pictures:
            return submit(lambda: pack(*encode_group(self.header, frames, settings, check)))
        analysed = submit(partial(PictureEncoder, self.header, frames, self._stages, settings, qp, check))
        self._low_band = submit(PictureEncoder.encode_low_band, [analysed, *filter(None, [before])])
        return submit(
            lambda encoder, _: pack(encoder.group, encoder.encode_high_bands()), [analysed, self._low_band]
        )

    def _pack(
        self, frames: list[Frame], first: int, key: bool, group: SubbandGroup, shown: list[Frame]
    ) -> EncodedGroup:
        units, qp = write_units(group), group.motion.options.qp
        packet = Group(key, len(frames), check_pixels(map(check_frame, shown)), units, first)
        bands = sorted(band_shares(group.units, units), key=lambda band: band.frame)
        if self._on_coded:
            for band in bands:
                self._on_coded(first + band.frame)
        return EncodedGroup(
            packet,
            [
                EncodedFrame(first + band.frame, source, decoded, band.size, qp, band.kind)
                for band, source, decoded in zip(bands, frames, shown, strict=True)
            ],
        )
