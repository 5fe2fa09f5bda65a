"""The sequence header (2.2 and 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd
from typing import NamedTuple, TypeVar

from lievc.conformance.arithmetic import Vector, require, within

Item = TypeVar("Item")

CHROMA_SHIFTS = ((1, 1), None, (1, 0), (0, 0))
MATRICES = ("unspecified", "bt601", "bt709", "bt2020", "gbr")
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
)
LOSSY_TOOLS = frozenset({"deblock", "lloyd_max", "transform_choice", "trellis", "wiener", "deep_samples"})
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
        value = 0
        for at in range(self.position, self.position + n):
            value = 2 * value + (self.data[at // 8] >> (7 - at % 8) & 1)
        self.position += n
        return value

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
        return bytes(self.u(8) for _ in range(within(self.number(0), 0, most, f"the length of {name}")))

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
    read.finish()
    if "lossless" in header.tools:
        lossy = sorted(header.tools & LOSSY_TOOLS)
        require(not lossy, f"lossless is listed with {', '.join(lossy)}")
    names = [entry.name for entry in header.predictors]
    require(len(set(names)) == len(names), "a predictor is listed twice")
    if header.temporal == "closed-loop" and header.structure != "intra":
        require(names, "there is no predictor")
    return header


def _skip_display_fields(read: FieldReader, chroma: Vector | None) -> None:
    read.skip_ratio(7, "frame rate")
    read.skip_ratio(2, "pixel aspect")
    for name, values in (("colour range", 3), ("chroma siting", 4), ("scan", 5)):
        read.choice(range(values), name)
    matrix = read.choice(MATRICES, "matrix")
    require(matrix != "gbr" or chroma == (0, 0), "the matrix gbr needs 4:4:4")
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
