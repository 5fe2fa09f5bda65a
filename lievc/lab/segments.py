"""A long encode, cut at key frames into segments that are encoded side by side."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from itertools import islice
from pathlib import Path

from lievc.bitstream.container import join_streams
from lievc.encoder.stream import EncodedFrame, Encoder
from lievc.formats import Frame, VideoFormat
from lievc.lab.executors import Workers, result_of
from lievc.lab.fingerprints import Fingerprint, with_absolute_paths
from lievc.plugins import load_plugin
from lievc.settings import Settings
from lievc.video import Video

Segment = tuple[bytes, list[EncodedFrame]]


def encode_in_segments(
    video: Video,
    settings: Settings,
    workers: Workers,
    plugins: Sequence[Path] = (),
    on_frame: Callable[[EncodedFrame], None] = lambda frame: None,
) -> bytes:
    """Segments are `keyint` frames long, so the bytes do not depend on the number of workers."""
    settings = with_absolute_paths(replace(settings, threads=settings.threads or 1))
    plugins = [path.resolve() for path in plugins]
    fingerprint = Fingerprint.of_encoder(settings, plugins)
    running: deque[tuple[int, list[Frame], Future[Segment]]] = deque()
    parts = []

    def collect_oldest() -> None:
        first, sources, future = running.popleft()
        part, encoded = result_of(future)
        parts.append(part)
        for frame in encoded:
            on_frame(replace(frame, index=first + frame.index, source=sources[frame.index]))

    frames, first = iter(video), 0
    while sources := list(islice(frames, settings.keyint)):
        job = workers.submit(encode_segment, video.format, sources, settings, plugins, fingerprint)
        running.append((first, sources, job))
        first += len(sources)
        if len(running) > workers.slots:
            collect_oldest()
    while running:
        collect_oldest()
    return join_streams(parts)


def encode_segment(
    format: VideoFormat,
    frames: list[Frame],
    settings: Settings,
    plugins: list[Path],
    fingerprint: Fingerprint,
) -> Segment:
    fingerprint.verify()
    for plugin in plugins:
        load_plugin(plugin)
    encoded: list[EncodedFrame] = []
    with Encoder(format, settings, lambda frame: encoded.append(replace(frame, source=()))) as encoder:
        return b"".join([*map(encoder.push, frames), encoder.finish()]), encoded
