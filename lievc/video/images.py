"""Reading images as frames: through Pillow, and through PyAV where Pillow would lose bits or pages."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO

import av
import numpy as np
from PIL import Image, ImageOps

from lievc.errors import InputError, LievcError, NoMemoryForInput
from lievc.video import av_tags, tiff
from lievc.video.arrays import picture_of_image, read_pictures
from lievc.video.av_decoding import choose_stream, decode_packets, open_container
from lievc.video.av_frames import Orientation, bit_depth_of, picture_of
from lievc.video.color import Picture
from lievc.video.input_file import InputFile
from lievc.video.source import ReadOptions, Video
from lievc.video.timing import rate_of_durations

ImageFile = tuple[str, Callable[[], AbstractContextManager[BinaryIO]]]
"""A name, and a function that opens it."""

PNG_DEPTH_BYTE = 24
HEADER_BYTES = 1 << 12


def read_images(files: Sequence[ImageFile], options: ReadOptions, name: str, resources: ExitStack) -> Video:
    """One frame for each image, or for each page of an animated or multi-page one."""
    description: dict[str, Any] = {}
    pictures = resources.enter_context(closing(_pictures(files, options, description)))
    video = read_pictures(pictures, options, name, len(files) if len(files) > 1 else None)
    video.format = replace(video.format, **description)
    return video


def _pictures(files: Sequence[ImageFile], options: ReadOptions, description: dict[str, Any]) -> Any:
    for name, opener in files:
        with _explaining(name), opener() as file:
            if _start_of(file).startswith(tiff.SIGNATURES):
                yield from ((name, page) for page in tiff.pages(file, name, options, _page))
                continue
            with _open(file) as image:
                options.check_size(name, *image.size)
                if name == files[0][0]:
                    description |= _description(image, file)
                if len(files) == 1 and options.fps is None:
                    description["frame_rate"] = _frame_rate(image, name, options)
                deep = _needs_ffmpeg(image, file)
                pages = _decoded_by_ffmpeg(file, name, options) if deep else _pages(image, name, options)
                yield from ((name, page) for page in pages)


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        yield
    except LievcError:
        raise
    except MemoryError:
        raise NoMemoryForInput(f"there is not enough memory to read {name}") from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
        raise InputError(f"{name} is too large: {str(error).partition(' exceeds')[0].lower()}") from None
    except Exception as error:  # Pillow's parsers raise a dozen kinds between them
        cause = "it is damaged, cut short or not an image"
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or cause}") from None


def _open(file: BinaryIO) -> Any:
    """The size is checked by the caller, in better words than Pillow's warning."""
    with warnings.catch_warnings(action="ignore"):
        return Image.open(file)


def _start_of(file: BinaryIO) -> bytes:
    position = file.tell()
    file.seek(0)
    start = file.read(HEADER_BYTES)
    file.seek(position)
    return start


def _description(image: Any, file: BinaryIO) -> dict[str, Any]:
    """From a PNG's chunks cICP and pHYs."""
    found: dict[str, Any] = {}
    if image.format == "PNG":
        codes = _start_of(file).partition(b"IDAT")[0].partition(b"\0\0\0\4cICP")[2]
        if len(codes) > 1:
            found["primaries"] = av_tags.PRIMARIES.get(codes[0], "unspecified")
            found["transfer"] = av_tags.TRANSFERS.get(codes[1], "unspecified")
        # Without a unit it is FFmpeg's, which gives a pixel's sides and not the densities.
        across, down = image.info.get("dpi") or image.info.get("aspect", (0, 0))[::-1]
        if across and down and abs(across / down - 1) > 0.001:
            found["pixel_aspect"] = Fraction(down / across).limit_denominator(1000) or None
    return found


def _page_numbers(image: Any) -> range:
    if image.format == "MPO":  # further pictures in a JPEG are previews
        return range(1)
    count = getattr(image, "n_frames", 1)
    return range(int(count > 1 and bool(image.info.get("default_image"))), count)


def _frame_rate(image: Any, name: str, options: ReadOptions) -> Fraction | None:
    if len(_page_numbers(image)) < 2:
        return None
    durations = []
    for number in _page_numbers(image)[: options.stop]:
        image.seek(number)
        options.check_size(name, *image.size)
        if image.format != "PNG":  # the others know it only once they are decoded
            image.load()
        durations.append(image.info.get("duration") or 0)
    return rate_of_durations(name, durations[options.start :] or durations)


def _needs_ffmpeg(image: Any, file: BinaryIO) -> bool:
    """Pillow cuts deep colour to 8 bits without a word, and reads one picture of a PNM file."""
    if image.format == "PNG":
        return _start_of(file)[PNG_DEPTH_BYTE] > 8
    if image.format == "PPM":
        return file.seek(0, io.SEEK_END) >= 2 * image.width * image.height * len(image.getbands())
    return False


def _decoded_by_ffmpeg(file: BinaryIO, name: str, options: ReadOptions) -> Iterator[Picture]:
    file.seek(0)
    with open_container(InputFile(file, name), options) as container:
        stream = choose_stream(container, name, options)
        frame: av.VideoFrame
        for frame in decode_packets(container, container.demux(), stream, name, options):
            if bit_depth_of(frame) > 10:
                options.allow_loss(name, f"{bit_depth_of(frame)} bits a sample", "converted to 10")
            yield Orientation(frame).apply(picture_of(frame))


def _pages(image: Any, name: str, options: ReadOptions) -> Iterator[Picture]:
    for number in _page_numbers(image):
        image.seek(number)
        options.check_size(name, *image.size)
        page = _page(image)
        if page.dtype != np.uint8:
            raise InputError(f"{name} has {8 * page.itemsize} bits a sample in a form that lievc cannot read")
        yield page


def _page(image: Any) -> Picture:
    return picture_of_image(ImageOps.exif_transpose(image))
