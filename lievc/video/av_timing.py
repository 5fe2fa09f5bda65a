"""The frame rate of a container, from the time stamps of its packets. Headers are often wrong about it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

from lievc.video.source import ReadOptions, log
from lievc.video.timing import even_rate, mean_rate, snapped

MOST_REORDERED = 16
PIPE_PACKETS, PIPE_BYTES = 256, 1 << 26
"""How far a pipe is read ahead."""
NOTABLE_DRIFT = 0.02


class Stamps:
    """When the frames of one stream are shown, in its ticks."""

    def __init__(self, stream: Any, options: ReadOptions) -> None:
        self._index, self._options = stream.index, options
        self._packets: list[tuple[int | None, int | None, int]] = []
        self._skimmed = False
        self._tick, self._reordered = stream.time_base, stream.codec_context.has_b_frames
        self._of_codec = stream.codec_context.framerate
        self._stated = [stream.average_rate, stream.guessed_rate, self._of_codec]
        # A bare stream has only the times that its demuxer makes up, by default at 25 fps.
        self.are_real = not stream.container.format.flags & av.format.Flags.no_timestamps.value
        self._muxer = stream.container.format.name
        if not self.are_real:
            self._stated = [self._of_codec, stream.guessed_rate]

    @property
    def count(self) -> int | None:
        """Of a file that was skimmed. A few of them may turn out not to decode."""
        return len(self._packets) if self._skimmed else None

    def note(self, packet: Any) -> None:
        if packet.stream.index == self._index and packet.size and not packet.is_discard:
            self._packets.append((packet.pts, packet.dts, packet.duration or 0))

    def skim(self, packets: Iterable[Any]) -> None:
        """Note those of the frames that are wanted. Damage is for the decoder to report."""
        self._skimmed = True
        with suppress(av.FFmpegError):
            for packet in packets:
                self.note(packet)
                if self._options.stop and len(self._packets) > self._options.stop + MOST_REORDERED:
                    return

    def read_ahead(self, packets: Iterator[Any]) -> Iterator[Any]:
        """Note the first packets of a pipe at once, and give all of them back."""
        held, size, failure = [], 0, None
        try:
            while len(self._packets) < PIPE_PACKETS and size < PIPE_BYTES:
                held.append(packet := next(packets))
                self.note(packet)
                size += packet.size + 1
        except StopIteration:
            pass
        except av.FFmpegError as error:
            failure = error

        def all_of_them() -> Iterator[Any]:
            while held:
                yield held.pop(0)
            if failure:
                raise failure
            yield from (packet for packet in packets)  # PyAV's spent generator fails in a `yield from`

        return all_of_them()

    def frame_rate(self, name: str, interlaced: bool) -> Fraction | None:
        stated = next((snapped(rate.limit_denominator(100_000)) for rate in self._stated if rate), None)
        durations = {pts: duration for pts, _, duration in self._packets}
        if None in durations or self._muxer == "avi":  # AVI has only the order of coding
            durations = {dts: duration for _, dts, duration in self._packets}
        if None in durations or len(durations) < 2 or not self._tick:
            return stated or None
        every = sorted(time for time in durations if time is not None)
        times = every[self._options.start : self._options.stop]
        times = times if len(times) > 1 else every
        span = self._tick * (times[-1] - times[0])
        if interlaced and self._of_codec and len(times) - 1 > 1.25 * span * self._of_codec:
            return Fraction(self._of_codec)  # each field has a packet of its own
        likely = [] if self._muxer == "gif" else self._stated
        rate = even_rate(times, self._tick, likely)
        if not rate and self._reordered and len(times) > 7:
            # A cut in coding order leaves short gaps between the last frames, and Xvid one after the first.
            rate = even_rate(times[1:-3], self._tick, likely)
            rate = rate if rate and span * rate < len(times) + MOST_REORDERED / 2 else None
        if rate:
            return rate
        last = durations[times[-1]] if durations[times[-1]] > 0 else times[-1] - times[-2]
        end = next((time for time in every if time > times[-1]), times[-1] + last)
        return mean_rate(name, times, end, self._tick)


def warning_of_drift(frames: Iterable[Any], rate: Fraction, name: str) -> Iterator[Any]:
    """The frames of a pipe, whose rate had to be taken from the first of them."""
    first = last = None
    for index, frame in enumerate(frames):
        if frame.time is not None:
            last = index, frame.time
            first = first or last
        yield frame
    if first and last and last[0] >= PIPE_PACKETS - MOST_REORDERED and last[1] > first[1]:
        mean = (last[0] - first[0]) / (last[1] - first[1])
        if abs(mean / rate - 1) > NOTABLE_DRIFT:
            log.warning(
                "%s has uneven timing, and a mean of %.5g fps, not %.5g: pass --fps", name, mean, rate
            )
