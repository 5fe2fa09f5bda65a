"""Every page of a TIFF file, at its full depth."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import av
from PIL import Image, TiffImagePlugin

from lievc.errors import InputError
from lievc.video.av_frames import Orientation, picture_of, ten_bits
from lievc.video.color import Picture
from lievc.video.source import ReadOptions

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
KIND, WIDTH, HEIGHT, BITS, PHOTOMETRIC, DESCRIPTION, SAMPLES = 254, 256, 257, 258, 262, 270, 277
PREVIEW = 1
WHITE_IS_ZERO = 0


def pages(
    file: BinaryIO, name: str, options: ReadOptions, to_picture: Callable[[Any], Picture]
) -> Iterator[Picture]:
    directories = list(_directories(file))
    listed = re.search(r"^ImageJ=.*^images=(\d{1,9})$", str(directories[0][1].get(DESCRIPTION)), re.M | re.S)
    if listed and int(listed[1]) > len(directories):
        raise InputError(f"{name} has {listed[1]} images but not as many pages: save it as a sequence")
    only_previews = all(tags.get(KIND, 0) & PREVIEW for _, tags in directories)
    image: Any = None
    whole_file = None
    for number, (offset, tags) in enumerate(directories):
        if tags.get(KIND, 0) & PREVIEW and not only_previews:
            continue
        options.check_size(name, tags[WIDTH], tags[HEIGHT])
        bits = max(tags.get(BITS, [1]))
        if bits > 8 and tags.get(SAMPLES, 1) > 1:
            file.seek(0)
            whole_file = whole_file or av.Packet(bytearray(file.read()))
            picture = _deep_color(whole_file, offset, name, bits, options)
        else:
            with warnings.catch_warnings(action="ignore"):
                image = image or Image.open(file)
                image.seek(number)
                picture = to_picture(image)
            if bits > 8:
                if picture.dtype.kind != "u":
                    raise _unreadable(name, bits)
                picture = ten_bits(picture, bits)
                picture = 1023 - picture if tags.get(PHOTOMETRIC) == WHITE_IS_ZERO else picture
        if bits > 10:
            options.allow_loss(name, f"{bits} bits a sample", "converted to 10")
        yield picture


def _directories(file: BinaryIO) -> Iterator[tuple[int, Any]]:
    """Each page's place and tags."""
    header = file.read(16)
    header = header if b"+" in header[:4] else header[:8]
    offset, seen = TiffImagePlugin.ImageFileDirectory_v2(header).next, set()
    while offset and offset not in seen:
        seen.add(offset)
        file.seek(offset)
        tags = TiffImagePlugin.ImageFileDirectory_v2(header)
        with warnings.catch_warnings(action="error"):  # Pillow only warns of a list that is cut short
            warnings.filterwarnings("ignore", "Possibly corrupt")  # one tag, which is skipped
            tags.load(file)
        yield offset, tags
        offset = tags.next


def _deep_color(whole_file: Any, offset: int, name: str, bits: int, options: ReadOptions) -> Picture:
    """Pillow would cut it to 8 bits. FFmpeg decodes only the first page, so make this one the first."""
    data = memoryview(whole_file)
    data[4:8] = offset.to_bytes(4, "little" if data[:2] == b"II" else "big")
    decoder = av.CodecContext.create("tiff", "r")
    decoder.thread_count, decoder.options = 1, {"max_pixels": str(2 * options.most_pixels + (1 << 20))}
    try:
        (frame,) = decoder.decode(whole_file)
    except (av.InvalidDataError, av.PatchWelcomeError):
        raise _unreadable(name, bits) from None
    return Orientation(frame).apply(picture_of(frame))


def _unreadable(name: str, bits: int) -> InputError:
    return InputError(
        f"{name} has {bits} bits a sample in a form that lievc cannot read, or is damaged: save it as PNG"
    )
