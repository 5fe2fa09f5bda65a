"""From a file to its frames (1.1)."""

from collections.abc import Iterator

from lievc.conformance.arithmetic import require, within
from lievc.conformance.closed_loop import ClosedLoop
from lievc.conformance.container import ByteReader, Picture, pixel_check, read_groups, read_header_packet
from lievc.conformance.header import LARGEST_AREA, read_header
from lievc.conformance.open_loop import groups
from lievc.conformance.predictors import load_predictor
from lievc.conformance.range_coding import Tally


def decode(stream: bytes, tally: Tally | None = None) -> Iterator[Picture]:
    """Yield the planes of each shown frame in display order, or raise InvalidStream.

    `tally`, a `Counter`, learns which syntax elements and processes the stream exercises.
    """
    tally = Tally() if tally is None else tally
    file = ByteReader(stream)
    header = read_header(read_header_packet(file))
    entries = header.predictors if header.temporal == "closed-loop" else ()
    closed_loop = ClosedLoop(header, [load_predictor(entry) for entry in entries], tally)
    sample_type = "u1" if header.bit_depth == 8 else "<u2"
    for index, group in enumerate(read_groups(file)):
        samples = group.frames * header.width * header.height
        within(samples, 1, 9 * LARGEST_AREA, "a group's luma sample count")
        if header.temporal == "closed-loop":
            frames = closed_loop.decode_group(group)
        else:
            frames = groups.decode_group(header, group, tally)
        pictures = [tuple(plane.astype(sample_type) for plane in planes) for planes in frames]
        require(pixel_check(pictures) == group.pixel_check, f"the pixel check of group {index} fails")
        yield from pictures
