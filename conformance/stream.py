"""From a file to its frames (1.1)."""

from collections.abc import Iterator

from lievc.conformance.arithmetic import require, within
from lievc.conformance.closed_loop import ClosedLoop
from lievc.conformance.container import ByteReader, Picture, pixel_check, read_groups, read_header_packet
from lievc.conformance.header import LARGEST_AREA, read_header
from lievc.conformance.open_loop.groups import OpenLoop
from lievc.conformance.predictors import load_predictor
from lievc.conformance.range_coding import Tally


def decode(stream: bytes, tally: Tally | None = None) -> Iterator[Picture]:
    """Yield the planes of each shown frame in display order, or raise InvalidStream.

    `tally`, a `Counter`, learns which syntax elements and processes the stream exercises.
    """
    tally = Tally() if tally is None else tally
    file = ByteReader(stream)
    header = read_header(read_header_packet(file))
    predictors = [load_predictor(entry) for entry in header.predictors if header.uses_predictors]
    loop = (ClosedLoop if header.temporal == "closed-loop" else OpenLoop)(header, predictors, tally)
    sample_type = "u1" if header.bit_depth == 8 else "<u2"
    for index, group in enumerate(read_groups(file, header.tools)):
        samples = group.frames * header.width * header.height
        within(samples, 1, 9 * LARGEST_AREA, "a group's luma sample count")
        frames = loop.decode_group(group)
        pictures = [tuple(plane.astype(sample_type) for plane in planes) for planes in frames]
        check = pixel_check(pictures) & 0xFFFF if group.short else pixel_check(pictures)
        require(check == group.pixel_check, f"the pixel check of group {index} fails")
        yield from pictures
