"""How much faster more cores would be, from one thread's times for each task and what each waits for."""

import io
import tempfile
from collections.abc import Sequence
from heapq import heappop, heappush
from pathlib import Path

from lievc.codec.timeline import Stretch, Timeline
from lievc.decoder.stream import Decoder
from lievc.encoder.stream import Encoder
from lievc.lab.warm_up import warm_up
from lievc.settings import Settings
from lievc.video import create_video, open_video


def seconds_on(cores: int, stretches: Sequence[Stretch]) -> float:
    """A free core takes a stretch that is ready, in the scheduler's order. Nothing slows a core down."""
    followers: list[list[int]] = [[] for _ in stretches]
    for index, stretch in enumerate(stretches):
        for earlier in stretch.after:
            followers[earlier].append(index)
    unmet = [len(stretch.after) for stretch in stretches]
    ready = sorted((stretch.rank, index) for index, stretch in enumerate(stretches) if not stretch.after)
    running: list[tuple[float, int]] = []
    now = 0.0
    while ready or running:
        while ready and len(running) < cores:
            _, index = heappop(ready)
            heappush(running, (now + stretches[index].seconds, index))
        now, ended = heappop(running)
        for index in followers[ended]:
            unmet[index] -= 1
            if not unmet[index]:
                heappush(ready, (stretches[index].rank, index))
    return now


def record_encoding(source: Path, settings: Settings) -> tuple[Timeline, bytes]:
    """As planned for `settings.threads`. Reading the file counts, and start-up does not."""
    with open_video(source) as video:
        warm_up(video.format, settings)
        with Timeline.record() as timeline, Encoder(video.format, settings) as encoder:
            stream = b"".join([*map(encoder.push, video), encoder.finish()])
    return timeline, stream


def record_decoding(stream: bytes, threads: int) -> Timeline:
    """Writing a Y4M file counts."""
    decoder = Decoder(io.BytesIO(stream), threads)
    with (
        tempfile.TemporaryDirectory() as scratch,
        create_video(Path(scratch, "decoded.y4m"), decoder.format) as write,
        Timeline.record() as timeline,
    ):
        for frame in decoder:
            write(frame)
    return timeline


def least_disturbed(timelines: Sequence[Timeline]) -> Timeline:
    """The first of several recordings of the same work, with the least time of any for each stretch."""
    for first, *others in zip(*(each.stretches for each in timelines), strict=True):
        first.seconds = min(each.seconds for each in (first, *others))
    return timelines[0]


def speed_up(timeline: Timeline, cores: int) -> float:
    return seconds_on(1, timeline.stretches) / seconds_on(cores, timeline.stretches)
