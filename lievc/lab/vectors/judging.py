"""Whether a decoder passes a vector."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lievc.errors import StreamError
from lievc.formats import VideoFormat
from lievc.lab.vectors.manifest import FOLDER, Vector, checksum, describe_format, raw_planes
from lievc.video.pixel_formats import frame_size

SAMPLING = ("width", "height", "chroma", "bit_depth")


@dataclass(frozen=True)
class Decoded:
    planes: bytes
    format: dict[str, object]
    """As much of `describe_format` as the decoder tells."""


@dataclass(frozen=True)
class Refused:
    message: str
    in_our_words: bool = False


@dataclass(frozen=True)
class Failed:
    """Neither pixels nor a refusal. It fails an invalid vector too."""

    cause: str
    hung: bool = False


Outcome = Decoded | Refused | Failed
Decode = Callable[[bytes], Outcome]


def decode_here(stream: bytes, threads: int = 0) -> Outcome:
    """With lievc's own decoder, in this process."""
    from lievc.decoder.stream import Decoder

    try:
        decoder = Decoder(io.BytesIO(stream), threads=threads)
        return Decoded(raw_planes(decoder), describe_format(decoder.format))
    except StreamError as error:
        return Refused(str(error), in_our_words=True)
    except Exception as error:
        return Failed(f"crashed with {error!r}")


def attempt(vector: Vector, decode: Decode, folder: Path = FOLDER) -> Outcome:
    try:
        stream = (folder / vector.file).read_bytes()
    except OSError as error:
        return Failed(f"the vector cannot be read ({error.strerror}): install lievc again")
    if checksum(stream) != vector.sha256:
        return Failed("the vector does not match the manifest: install lievc again")
    return decode(stream)


def fault(vector: Vector, outcome: Outcome) -> str | None:
    """What the decoder did wrong, if anything."""
    match outcome:
        case Failed():
            return outcome.cause
        case Refused() if not vector.error:
            return f"refused a valid stream: {outcome.message}"
        case Refused():
            right = vector.error in outcome.message or not outcome.in_our_words
            return None if right else f"said {outcome.message!r}, not {vector.error!r}"
        case Decoded() if vector.error:
            return "accepted an invalid stream"
    return _fault_in_output(vector, outcome)


def _fault_in_output(vector: Vector, output: Decoded) -> str | None:
    for name, expected in vector.format.items():
        if (value := output.format.get(name, expected)) != expected:
            return f"its {name.replace('_', ' ')} is {value!r}, not {expected!r}"
    size = vector.frames * frame_size(VideoFormat(*(vector.format[name] for name in SAMPLING)))
    if not output.planes:
        return "wrote no pixels"
    if len(output.planes) != size:
        return f"wrote {len(output.planes):,} bytes of pixels, not {size:,}"
    return None if checksum(output.planes) == vector.pixels else "wrote wrong pixels"
