"""What a stream exercises, measured by decoding it.

A feature is a phrase such as "structure low-delay", "flag skip" (it was 1 somewhere), "merge index = 7",
"wiener taps = -127" or "process flow". Elements of the open loop start with "open".
"""

import io
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import lievc
from lievc import conformance
from lievc.bitstream.container import ContainerReader, Group, write_header
from lievc.bitstream.sequence import SequenceHeader
from lievc.conformance.open_loop.links import Switches
from lievc.conformance.range_coding import Contexts, Tally, UnitReader
from lievc.formats import Frame
from lievc.lab.vectors.judging import Refused, decode_here

# A tool with syntax or a process of its own is in use only where this shows too.
TOOL_SIGNS = {
    "deblock": "process deblock",
    "lloyd_max": "flag reconstruction levels",
    "binary_splits": "flag binary split",
    "transform_choice": "flag transform kind",
    "chroma_from_luma": "process chroma from luma",
    "temporal_merge": "process collocated",
    "merge_offsets": "flag merge offset",
    "inherit_contexts": "process parent",
    "global_motion": "flag global motion",
    "wiener": "flag wiener use",
    "plugins": "process network",
    "ternary_splits": "flag ternary split",
    "thin_parts": "flag thin part",
    "trained_intra": "flag intra predictor",
    "secondary_transforms": "flag secondary transform",
    "sign_guessing": "flag sign",
    "chroma_convolution": "flag chroma convolution",
    "ranked_merge": "process ranked merge",
    "masks": "flag mask",
    "block_copy": "flag copies",
    "palette": "flag has palette",
    "trained_filter": "process network",
    "ranked_modes": "flag mode class",
    "field_reference": "process made reference",
    "field_filter": "process field filter",
    "flow_threshold": "process agreement",
    "coarse_fields": "process coarse field",
}
OPEN_LOOP_ELEMENT = "nonzero"


@contextmanager
def reading_with(reader: Callable[[bytes, Contexts, Tally], UnitReader]) -> Iterator[None]:
    """Have the reference decoder read every unit through `reader`."""
    with (
        mock.patch("lievc.conformance.closed_loop.UnitReader", reader),
        mock.patch("lievc.conformance.open_loop.groups.UnitReader", reader),
    ):
        yield


def measure(stream: bytes, wanted: Container[str] | None = None) -> tuple[list[Frame], set[str]]:
    """The reference decoder's frames, and the features of a valid stream.

    Each tool takes another decode, so given `wanted` features, only the tools among those are tried.
    """
    container = ContainerReader(io.BytesIO(stream))
    header, packets, groups = container.header, stream[container.position :], list(container)
    frames, found = _decode_and_listen(stream)
    found.update(_of_layout(header, groups))
    found.update(_of_blocks(stream) if header.temporal == "closed-loop" else _of_switches(groups))
    for tool in header.tools:
        if TOOL_SIGNS.get(tool) in (None, *found) and (wanted is None or f"tool {tool}" in wanted):
            without = write_header(replace(header, tools=header.tools - {tool})) + packets
            if isinstance(decode_here(without, threads=1), Refused):
                found.add(f"tool {tool}")
    return frames, found


def _decode_and_listen(stream: bytes) -> tuple[list[Frame], set[str]]:
    flags, values, tally = set(), set(), Tally()

    class Listener(UnitReader):
        def __init__(self, payload: bytes, contexts: Contexts, _: Tally) -> None:
            super().__init__(payload, contexts, Tally())  # which leaves the processes alone in `tally`
            self.loop = "open " * (OPEN_LOOP_ELEMENT in contexts)

        def flag(self, element: str, index: int) -> int:
            bit = super().flag(element, index)
            flags.add((self.loop, element, bit))
            return bit

        def unary(self, top: int, element: str, index: int, n: int) -> int:
            value = super().unary(top, element, index, n)
            values.add((self.loop, element, value))
            return value

        def signed(self, element: str, index: int, n: int) -> int:
            value = super().signed(element, index, n)
            values.add((self.loop, element, value))
            return value

    with reading_with(Listener):
        frames: list[Frame] = list(conformance.decode(stream, tally))
    return frames, {
        *(f"{'flag' if bit else 'zero'} {loop}{element}" for loop, element, bit in flags),
        *(f"{loop}{element} = {value}" for loop, element, value in values),
        *(f"process {name}" for name, count in tally.items() if count),
    }


def _of_layout(header: SequenceHeader, groups: list[Group]) -> Iterator[str]:
    format, loop = header.format, "closed" if header.temporal == "closed-loop" else "open"
    yield f"temporal {header.temporal}"
    yield f"size {format.width}x{format.height}"
    yield f"{loop} loop {format.chroma} at {format.bit_depth} bits"
    yield f"{loop} loop drops {header.dropped_layers}"
    yield from (f"{name} {value}" for name, value in vars(format).items())
    yield from (f"group of {group.frame_count}" for group in groups)
    conditions = {
        f"{loop} loop at an odd size": format.width % 2 and format.height % 2,
        f"structure {header.structure}": loop == "closed",
        "several groups": len(groups) > 1,
        "several key groups": sum(group.key for group in groups) > 1,
        "group without a key": not all(group.key for group in groups),
        "group without units": not all(group.units for group in groups),
        "empty unit": any(b"" in group.units for group in groups),
        "no tools": not header.tools,
        "tool color_description": {format.primaries, format.transfer} != {"unspecified"},  # changes no pixel
    }
    yield from (feature for feature, holds in conditions.items() if holds)


def _of_blocks(stream: bytes) -> Iterator[str]:
    embedded = {entry.name for entry in ContainerReader(io.BytesIO(stream)).header.predictors if entry.model}
    for frame in lievc.trace(stream):
        for block in frame.blocks:
            yield f"block {block['width']}x{block['height']}"
            yield f"qp {block['qp']}"
            if block["predictor"] < 0:
                yield f"intra mode {block['intra_mode']}"
                continue
            name = frame.predictor_names[block["predictor"]]
            model = " with an embedded model" * (name in embedded)
            yield f"predictor {name}{model}"
            if block["parameters"].any():
                yield f"parameters of {name}{model}"


def _of_switches(groups: list[Group]) -> Iterator[str]:
    for group in groups:
        read = UnitReader(group.units[0], {}, Tally())
        yield f"open qp {read.bits(6)}"
        yield from (f"{switch} {('off', 'on')[read.bits(1)]}" for switch in Switches._fields)
