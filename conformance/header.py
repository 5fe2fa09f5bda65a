"""The sequence header (2.2 and 2.3), with its list of plug-ins (13.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd
from typing import NamedTuple, TypeVar

from lievc.conformance.arithmetic import Vector, require, within
from lievc.conformance.network import Network, read_network

Item = TypeVar("Item")

CHROMA_SHIFTS = ((1, 1), None, (1, 0), (0, 0))
MATRICES, GBR = 16, 4
"""How many matrices there are, and the position of `gbr`."""
TEMPORAL_MODES = ("closed-loop", "mcot", "haar", "haar-no-update", "haar-closed-loop")
STRUCTURES = ("random-access", "low-delay", "intra", "hierarchical-p")
BUILT_IN_PREDICTORS = ("block", "lie", "warp", "learned")
TOOLS = (
    "lossless",
    "deblock",
    "lloyd_max",
    "binary_splits",
    "transform_choice",
    "chroma_from_luma",
    "trellis",
    "temporal_merge",
    "merge_offsets",
    "inherit_contexts",
    "trained_contexts",
    "global_motion",
    "wiener",
    "deep_samples",
    "plugins",
    "checked_end",
    "color_description",
    "ternary_splits",
    "thin_parts",
    "trained_intra",
    "leading_frames",
    "open_groups",
    "past_pairs",
    "short_packets",
    "open_loop_pictures",
    "secondary_transforms",
    "sign_guessing",
    "rich_contexts",
    "chroma_convolution",
    "ranked_merge",
    "masks",
    "trained_levels",
    "block_copy",
    "palette",
    "trained_filter",
    "ranked_modes",
    "wavefront",
    "parallel_frames",
    "field_reference",
    "field_filter",
    "flow_threshold",
    "coarse_fields",
)
LOSSY_TOOLS = frozenset({
    "deblock", "lloyd_max", "transform_choice", "trellis", "wiener", "deep_samples", "open_loop_pictures",
    "secondary_transforms", "sign_guessing", "trained_levels", "trained_filter", "field_filter",
    "flow_threshold",
})  # fmt: skip
STRUCTURE_OF_TOOL = {
    "leading_frames": "random-access",
    "open_groups": "random-access",
    "parallel_frames": "random-access",
    "field_reference": "random-access",
    "flow_threshold": "random-access",
    "past_pairs": "low-delay",
    "short_packets": "low-delay",
}
PLUG_IN_KINDS = ("loop filter", "reference maker", "intra predictor", "transform", "network")
BUILT_IN_FILTERS = ("deblock", "trained_filter", "field_filter", "wiener")
"""In the order in which they run (5.1)."""
LARGEST_AREA = 8192 * 4352


class PredictorEntry(NamedTuple):
    name: str
    version: int
    model: bytes


@dataclass(frozen=True)
class Header:
    """The fields that affect the pixels."""

    width: int
    height: int
    shifts: tuple[Vector, ...]
    """(sx, sy) of each plane."""
    bit_depth: int
    temporal: str
    structure: str
    references: int
    dropped_layers: int
    tools: frozenset[str]
    predictors: tuple[PredictorEntry, ...]
    networks: tuple[tuple[str | None, Network], ...] = ()
    """Each with the built-in filter that it runs before, or None if it runs last."""

    @property
    def working_depth(self) -> int:
        """B of 1.2."""
        return 10 if "deep_samples" in self.tools else self.bit_depth

    @property
    def uses_predictors(self) -> bool:
        return self.temporal == "closed-loop" or "open_loop_pictures" in self.tools

    @property
    def coded_size(self) -> Vector:
        """W and H of 1.2."""
        return (self.width + 7) // 8 * 8, (self.height + 7) // 8 * 8

    @property
    def output_shapes(self) -> list[tuple[int, int]]:
        """2.4: the rows and columns of each plane."""
        return [((self.height + sy) >> sy, (self.width + sx) >> sx) for sx, sy in self.shifts]


class FieldReader:
    """2.2."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data = data
        self.name = name
        self.position = 0

    def u(self, n: int) -> int:
        require(self.position + n <= 8 * len(self.data), f"the {self.name} ends too soon")
        start, self.position = self.position, self.position + n
        covering = int.from_bytes(self.data[start // 8 : (self.position + 7) // 8])
        return (covering >> -self.position % 8) & ((1 << n) - 1)

    def number(self, k: int) -> int:
        base = 0
        while self.u(1):
            base += 1 << k
            k += 1
            require(k <= 64, f"a number in the {self.name} is too long")
        return base + self.u(k)

    def choice(self, values: Sequence[Item], name: str) -> Item:
        return values[within(self.number(0), 0, len(values) - 1, f"the identifier of the {name}")]

    def blob(self, most: int, name: str) -> bytes:
        size = within(self.number(0), 0, most, f"the length of {name}")
        return self.u(8 * size).to_bytes(size)

    def skip_ratio(self, common_values: int, name: str) -> None:
        if self.u(1):
            self.choice(range(common_values), name)
        else:
            terms = self.number(0) + 1, self.number(0) + 1
            within(max(terms) // gcd(*terms), 1, (1 << 31) - 1, f"a term of the {name}")

    def finish(self) -> None:
        left = 8 * len(self.data) - self.position
        require(left < 8 and not self.u(left), f"something follows the last field of the {self.name}")


def read_header(body: bytes) -> Header:
    """2.3."""
    read = FieldReader(body, "header")
    width = within(read.number(9) + 1, 1, 16384, "the width")
    height = within(read.number(9) + 1, 1, 16384, "the height")
    within(width * height, 1, LARGEST_AREA, "the area")
    chroma = read.choice(CHROMA_SHIFTS, "chroma format")
    bit_depth = read.choice((8, 10), "bit depth")
    _skip_display_fields(read, chroma)
    header = Header(
        width=width,
        height=height,
        shifts=((0, 0), chroma, chroma) if chroma else ((0, 0),),
        bit_depth=bit_depth,
        temporal=read.choice(TEMPORAL_MODES, "temporal mode"),
        structure=read.choice(STRUCTURES, "structure"),
        references=within(read.number(0) + 1, 1, 4, "the number of references"),
        dropped_layers=within(read.number(0), 0, 6, "the number of dropped layers"),
        tools=frozenset(
            TOOLS[within(i, 0, len(TOOLS) - 1, "the identifier of a tool")]
            for i in range(within(read.number(4), 0, 1024, "the number of tool flags"))
            if read.u(1)
        ),
        predictors=tuple(
            _read_predictor(read) for _ in range(within(read.number(0), 0, 8, "the number of predictors"))
        ),
    )
    if "plugins" in header.tools:
        header = replace(header, networks=_read_plug_ins(read))
    if "color_description" in header.tools:
        for name, values in (("primaries", 12), ("transfer", 17)):
            read.choice(range(values), name)
    read.finish()
    _check_combinations(header)
    return header


def _check_combinations(header: Header) -> None:
    """2.3, 10.8 and 13.1."""
    closed = header.temporal == "closed-loop"
    if "lossless" in header.tools:
        lossy = sorted(header.tools & LOSSY_TOOLS)
        require(not lossy, f"lossless is listed with {', '.join(lossy)}")
    for tool, structure in STRUCTURE_OF_TOOL.items():
        if tool in header.tools:
            require(closed and header.structure == structure, f"{tool} is listed outside {structure}")
    misplaced = "open_loop_pictures" if closed else "plugins"
    require(misplaced not in header.tools, f"{misplaced} is listed with the mode {header.temporal}")
    names = [entry.name for entry in header.predictors]
    require(len(set(names)) == len(names), "a predictor is listed twice")
    if header.uses_predictors and not (closed and header.structure == "intra"):
        require(names, "there is no predictor")


def _skip_display_fields(read: FieldReader, chroma: Vector | None) -> None:
    read.skip_ratio(7, "frame rate")
    read.skip_ratio(2, "pixel aspect")
    for name, values in (("colour range", 3), ("chroma siting", 7), ("scan", 5)):
        read.choice(range(values), name)
    matrix = read.choice(range(MATRICES), "matrix")
    require(matrix != GBR or chroma == (0, 0), "the matrix gbr needs 4:4:4")
    read.u(1)  # from RGB
    read.blob(65536, "the comment")


def _read_predictor(read: FieldReader) -> PredictorEntry:
    if read.u(1):
        name = read.choice(BUILT_IN_PREDICTORS, "predictor")
    else:
        # Escaped, so that names with different bytes stay different.
        name = read.blob(255, "a plug-in's name").decode(errors="surrogateescape")
        require(name and name not in BUILT_IN_PREDICTORS, f"a plug-in may not be named {name!r}")
    return PredictorEntry(name, read.number(0) + 1, read.blob(1 << 20, "a model"))


def _read_plug_ins(read: FieldReader) -> tuple[tuple[str | None, Network], ...]:
    """13.1. What any plug-in but a network computes lies outside the specification."""
    places = {0: None} | {TOOLS.index(name): name for name in BUILT_IN_FILTERS}
    networks: dict[str, tuple[str | None, Network]] = {}
    for _ in range(within(read.number(0) + 1, 1, 4, "the number of networks")):
        kind = read.choice(PLUG_IN_KINDS, "kind of a plug-in")
        name = read.blob(255, "a plug-in's name").decode(errors="surrogateescape")
        require(name and "," not in name and name == name.strip(), f"a plug-in may not be named {name!r}")
        require(kind == "network", f"the reference decoder lacks the {kind} {name!r}")
        require(name not in (*networks, *BUILT_IN_FILTERS), f"the name {name!r} is taken")
        read.number(0)  # the version
        weights = read.blob(1 << 20, "a network")
        require(weights and weights[0] in places, "a network's place is not a built-in filter")
        networks[name] = places[weights[0]], read_network(weights[1:])
    return tuple(networks.values())
