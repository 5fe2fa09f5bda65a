"""Gives a damaged input to its readers. Any exception that leaves this module is a finding."""

import io
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from random import Random

import lievc
from lievc.bitstream.container import ContainerReader, check_frame, check_pixels, write_stream
from lievc.codec.predictors.learned_model import Model
from lievc.decoder.concealment import ConcealingDecoder
from lievc.decoder.extract import drop_layers
from lievc.decoder.stream import Decoder, decode_groups
from lievc.decoder.summary import summarize
from lievc.errors import InputError, StreamError
from lievc.formats import Frame
from lievc.lab.fuzz.corpus import Stream
from lievc.lab.fuzz.watch import Watch
from lievc.plugins import network_filter
from lievc.video.input_file import InputFile
from lievc.video.reader import open_stream
from lievc.video.source import ReadOptions
from lievc.video.y4m import format_header, parse_header, read_y4m

ACCEPTED, REFUSED, INSIDE, TOO_LARGE = "accepted", "refused", "inside", "headers only"
LISTED, REACHED, READ = "lists ", "reaches ", "reads "
"""Before the name of a tool, or for READ of a syntax element."""
LARGEST_AREA = 1 << 16
"""A valid header for more is slow by right, and gets only `info`."""
SHARE_OF_EACH_USE = {REFUSED: 0.1, ACCEPTED: 0.5}


class Finding(Exception):
    """A reader gave a wrong result, or an error that does not help."""


def samples_of(frame: Frame) -> bytes:
    return b"".join(plane.astype(plane.dtype.newbyteorder("<")).tobytes() for plane in frame)


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Finding(otherwise)


def _require_right(frame: Frame, seed: Stream, otherwise: str) -> None:
    _require(samples_of(frame) in seed.frames, otherwise)


def read_stream(chance: Random, data: bytes, seed: Stream, watch: Watch, seed_units: set[bytes]) -> list[str]:
    """`seed_units` are those that the parsers get from the undamaged stream."""
    try:
        header = ContainerReader(io.BytesIO(data)).header
    except StreamError:
        return [REFUSED]
    if header.format.width * header.format.height > LARGEST_AREA:
        with suppress(StreamError):
            summarize(io.BytesIO(data))
        return [TOO_LARGE]
    watch.clear()
    outcomes, sound = [LISTED + tool for tool in header.tools], seed_units if header == seed.header else set()
    outcomes.append(verdict := _decode(data, seed))
    if not sound.issuperset(watch.units):
        tools, elements = watch.reached(lambda unit: unit not in sound)
        tools |= header.tools & {"lossless", "open_loop_pictures"}
        tools -= set() if any(group.open for group in seed.groups) else {"open_groups"}
        outcomes += [INSIDE, *(REACHED + tool for tool in tools), *(READ + name for name in elements)]
    for name, use in OTHER_USES.items():
        if chance.random() < SHARE_OF_EACH_USE[verdict]:
            outcomes.append(name)
            with suppress(StreamError):
                use(chance, data, seed, verdict)
    return outcomes


def _decode(data: bytes, seed: Stream) -> str:
    frames, reader = [], None
    try:
        reader = Decoder(io.BytesIO(data), threads=1)
        for frame in reader:
            frames.append(samples_of(frame))
            _require_right(frame, seed, "a wrong picture")
    except StreamError as error:
        _require(not isinstance(error, MemoryError), str(error))
        located = re.search(r"\bframes?\b", str(error)) and re.search(r"byte \d|does not start", str(error))
        unplaced = reader is None or reader.header.foreign_code  # a plug-in is blamed instead
        _require(located or unplaced, f"an error without its frame and byte: {error}")
        return REFUSED
    # Whole groups can be left out or repeated to make another valid stream.
    groups = [group.pixel_check for group in ContainerReader(io.BytesIO(data))]
    regrouped = groups != [group.pixel_check for group in seed.groups]
    _require(regrouped or frames == seed.frames, "pictures are missing or out of order")
    return ACCEPTED


def _conceal(chance: Random, data: bytes, seed: Stream, verdict: str) -> None:
    warnings: list[str] = []
    for frame in ConcealingDecoder(io.BytesIO(data), warnings.append, threads=chance.randint(1, 2)):
        if not any("may be wrong" in line for line in warnings):
            _require_right(frame, seed, "a wrong picture without a warning")
    _require(bool(warnings) == (verdict == REFUSED), "damage and warnings do not go together")


def _seek(chance: Random, data: bytes, seed: Stream, verdict: str) -> None:
    with suppress(InputError):  # the stream may have fewer frames now
        start, threads = chance.randrange(len(seed.frames)), chance.randint(1, 2)
        for frame in open_stream(data, start=start, threads=threads):
            _require_right(frame, seed, "a wrong picture after seeking")


def _extract(chance: Random, data: bytes, seed: Stream, verdict: str) -> None:
    with suppress(InputError):  # some streams have no layers to drop
        smaller = b"".join(drop_layers(io.BytesIO(data), chance.randint(1, 2), threads=1))
        _require(verdict == ACCEPTED, "extracting hides damage")
        try:
            list(Decoder(io.BytesIO(smaller), threads=1))
        except StreamError as error:
            raise Finding(f"an extracted stream is invalid: {error}") from None


def _trace(chance: Random, data: bytes, seed: Stream, verdict: str) -> None:
    with suppress(InputError):  # the open loop has no trace
        for traced in lievc.trace(data):
            _require_right(traced.frame, seed, "a wrong picture in a trace")


def _make_valid(chance: Random, data: bytes, seed: Stream, verdict: str) -> None:
    """With new pixel checks it is a valid stream, which must decode alike on other threads and memory."""
    reader = ContainerReader(io.BytesIO(data))
    groups = [
        replace(group, pixel_check=check_pixels(map(check_frame, frames)))
        for group, frames in decode_groups(reader.header, reader, threads=1)
    ]
    valid = write_stream(reader.header, groups)
    try:
        lievc.decode(valid, threads=2)
        if reader.header.temporal == "closed-loop":
            list(lievc.trace(valid))
    except StreamError as error:
        raise Finding(f"a valid stream decodes differently the second time: {error}") from None


OTHER_USES: dict[str, Callable[[Random, bytes, Stream, str], object]] = {
    "info": lambda _, data, *__: summarize(io.BytesIO(data)),
    "trace": _trace,
    "extract": _extract,
    "start": _seek,
    "conceal": _conceal,
    "a second decode": _make_valid,
}


def read_y4m_file(chance: Random, data: bytes) -> list[str]:
    """As a regular file, which is skimmed first, or as a pipe."""
    with tempfile.TemporaryFile() if chance.random() < 0.5 else io.BytesIO() as file:
        file.write(data)
        file.seek(0)
        try:
            video = read_y4m(InputFile(file, "the file"), ReadOptions())
            frames = list(video)
        except InputError:
            return [REFUSED]
    rest = data.partition(b"\n")[2]
    for index, frame in enumerate(frames):
        video.format.check_frame(frame, index)
        line, rest = rest.split(b"\n", 1)
        _require(line.startswith(b"FRAME") and rest.startswith(samples_of(frame)), "a wrong picture")
        rest = rest[len(samples_of(frame)) :]
    _require(not rest.strip() and video.frame_count in (None, len(frames)), "frames are missing")
    again = parse_header(format_header(video.format).decode("latin-1"))
    _require(again.plane_shapes == video.format.plane_shapes, "the header does not survive a round trip")
    return [ACCEPTED]


def read_model_file(chance: Random, data: bytes) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.npz").write_bytes(data)
        try:
            embedded = Model.load(Path(folder, "model.npz")).to_stream_bytes()
        except InputError:
            return [REFUSED]
    _require(Model.from_stream_bytes(embedded).to_stream_bytes() == embedded, "the model changes in a stream")
    return [ACCEPTED]


def read_network_file(chance: Random, data: bytes) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "filter.net").write_bytes(data)
        try:
            embedded = network_filter("fuzzed", Path(folder, "filter.net"), embed=True).weights
        except InputError:
            return [REFUSED]
    _require(embedded[1:] == data, "the network changes in a stream")
    return [ACCEPTED]
