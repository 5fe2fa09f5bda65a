"""A long encode, cut at key frames into segments that are encoded side by side.

Frames wait in temporary files, so memory depends neither on the clip, nor on `keyint`, nor on the workers.
"""

import pickle
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from io import BufferedReader
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from lievc.bitstream.container import join_streams
from lievc.encoder.stream import EncodedFrame, Encoder, warn_of_missed_rate
from lievc.formats import Frame, VideoFormat
from lievc.lab.executors import Workers, open_workers, result_of
from lievc.lab.fingerprints import Fingerprint, with_absolute_paths
from lievc.lab.isolation import scratch_folder
from lievc.plugins import load_plugin
from lievc.qp_map import frames_of, open_qp_map
from lievc.settings import Settings
from lievc.video import Video

SECONDS_BETWEEN_COUNTS = 0.5
"""Of the workers, since more may have joined."""
SEGMENTS_PER_SLOT = 2
"""The most that are kept on disk. A worker that is done goes on while an earlier segment is not."""


@dataclass(frozen=True)
class Segment:
    first: int
    sources: Path
    reconstructions: Path
    stream: Path
    job: "Future[None]"


def encode_in_segments(
    video: Video,
    settings: Settings,
    jobs: int = 0,
    scheduler: str | None = None,
    plugins: Sequence[Path] = (),
    on_frame: Callable[[EncodedFrame], None] = lambda frame: None,
) -> Generator[bytes, None, None]:
    """The stream in pieces. Segments are `keyint` frames long, so the bytes do not depend on the workers."""
    settings = with_absolute_paths(replace(settings, threads=settings.threads or 1))
    plugins = [path.resolve() for path in plugins]
    recipe = video.format, plugins, Fingerprint.of_encoder(settings, plugins)
    size = frame_count = 0

    def count(frame: EncodedFrame) -> None:
        nonlocal frame_count
        frame_count += 1
        on_frame(frame)

    # The jobs end before their folder goes: Windows cannot remove a file that is open.
    with scratch_folder() as folder, open_workers(jobs, scheduler) as workers:
        started = _start_segments(iter(video), settings, folder, workers, recipe)
        with closing(_collect(_in_order(started, workers), count)) as parts:
            for piece in join_streams(parts):
                size += len(piece)
                yield piece
    warn_of_missed_rate(settings.bitrate, video.format, size, frame_count)  # the jobs' warnings reach nobody


def _start_segments(
    frames: Iterator[Frame], settings: Settings, folder: Path, workers: Workers, recipe: Sequence[object]
) -> Iterator[Segment]:
    first, length = 0, min(settings.keyint, sys.maxsize)
    while count := _save(sources := folder / f"{first}.sources", islice(frames, length)):
        own = settings
        if settings.qp_map:
            own = replace(settings, qp_map=frames_of(open_qp_map(settings.qp_map), first, count))
        results = folder / f"{first}.reconstructions", folder / f"{first}.lie"
        job = workers.submit(encode_segment, own, *recipe, reads=[sources], writes=results)
        yield Segment(first, sources, *results, job)
        first += count


def _in_order(unstarted: Iterator[Segment], workers: Workers) -> Iterator[Segment]:
    """Each segment when it is done. One more is started than can run, so that no worker waits for frames."""
    held: deque[Segment] = deque()
    while True:
        running = {segment.job for segment in held if not segment.job.done()}
        for segment in held:
            if segment.job not in running:
                result_of(segment.job)  # a failure need not wait for its turn
        slots = workers.slots
        has_room = len(running) <= slots and len(held) < SEGMENTS_PER_SLOT * slots
        if has_room and (started := next(unstarted, None)):
            held.append(started)
        elif not held:
            return
        elif held[0].job in running:
            wait(running, SECONDS_BETWEEN_COUNTS, FIRST_COMPLETED)
        else:
            yield held.popleft()


def _collect(
    segments: Iterable[Segment], on_frame: Callable[[EncodedFrame], None]
) -> Generator[BinaryIO, None, None]:
    """Each segment's stream. Once that is read, its frames are reported and its files removed."""
    for segment in segments:
        with segment.stream.open("rb") as stream:
            yield stream
        with segment.sources.open("rb") as sources, segment.reconstructions.open("rb") as encoded:
            for source, frame in zip(_load(sources), _load(encoded), strict=True):
                on_frame(replace(frame, index=segment.first + frame.index, source=source))
        for path in (segment.sources, segment.reconstructions, segment.stream):
            path.unlink()


def _save(path: Path, frames: Iterable[Frame]) -> int:
    count = 0
    try:
        with path.open("wb") as file:
            for frame in frames:
                pickle.dump(frame, file)
                count += 1
    except OSError as error:
        error.filename = error.filename or str(path)  # a full disk names no file
        raise
    return count


def _load(file: BufferedReader) -> Iterator[Any]:
    while file.peek(1):
        yield pickle.load(file)


def encode_segment(
    sources: Path,
    reconstructions: Path,
    stream: Path,
    settings: Settings,
    format: VideoFormat,
    plugins: list[Path],
    fingerprint: Fingerprint,
) -> None:
    fingerprint.verify()
    for plugin in plugins:
        load_plugin(plugin)
    with (
        sources.open("rb") as frames,
        reconstructions.open("wb") as encoded,
        stream.open("wb") as output,
        Encoder(format, settings, lambda frame: pickle.dump(replace(frame, source=()), encoded)) as encoder,
    ):
        output.writelines(map(encoder.push, _load(frames)))
        output.write(encoder.finish())
