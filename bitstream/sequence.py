"""The sequence header: the video's format, and the tools and predictors that the stream uses."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from lievc import formats
from lievc.bitstream.fields import FieldReader, Fields, FieldWriter
from lievc.errors import InputError, StreamError
from lievc.formats import VideoFormat
from lievc.tools import FROZEN_IDENTIFIERS, IN_STREAMS

MAX_REFERENCES = 4
MAX_PREDICTORS = 8
MAX_DROPPED_LAYERS = 6
MAX_TOOLS = 1024
MAX_NAME_BYTES = 255
MAX_MODEL_BYTES = 1 << 20
DEEP_BITS = 10

# A name's position is its identifier in streams: append, never reorder.
TEMPORAL_MODES = ("closed-loop", "mcot", "haar", "haar-no-update", "haar-closed-loop")
STRUCTURES = ("random-access", "low-delay", "intra", "hierarchical-p")
STREAM_TOOLS = tuple(IN_STREAMS)
FROZEN_TOOLS = STREAM_TOOLS[:FROZEN_IDENTIFIERS]
LOSSY_TOOLS = frozenset(name for name, tool in IN_STREAMS.items() if tool.lossy)
BUILT_IN_PREDICTORS = ("block", "lie", "warp", "learned")
NETWORK = "network"
"""A loop filter that its weights describe completely."""
PLUGIN_LIMITS = {"loop filter": 4, "reference maker": 2, "intra predictor": 4, "transform": 4, NETWORK: 4}
"""The kinds of plug-in besides predictors, and how many of each a stream may list."""
COMMON_RATES = (
    None, Fraction(30), Fraction(25), Fraction(24), Fraction(60), Fraction(50), Fraction(30000, 1001),
)  # fmt: skip
COMMON_ASPECTS = (Fraction(1), None)


@dataclass(frozen=True)
class PredictorName:
    """How a stream names a predictor. The model, if any, travels with it."""

    name: str
    version: int = 1
    model: bytes = b""


@dataclass(frozen=True)
class PluginName:
    """How a stream names any other plug-in."""

    kind: str
    name: str
    version: int = 1
    weights: bytes = b""


@dataclass(frozen=True)
class SequenceHeader:
    format: VideoFormat
    temporal: str = "closed-loop"
    structure: str = "random-access"
    references: int = 1
    """The length of each reference list, when that many frames are at hand."""
    dropped_layers: int = 0
    """The stream shows one frame in 2 ** this of those that were encoded."""
    tools: frozenset[str] = frozenset()
    predictors: tuple[PredictorName, ...] = ()
    plugins: tuple[PluginName, ...] = ()
    """Sent only with the tool `plugins`."""

    @property
    def lossless(self) -> bool:
        return "lossless" in self.tools

    @property
    def checked_end(self) -> bool:
        return "checked_end" in self.tools

    @property
    def short_packets(self) -> bool:
        return "short_packets" in self.tools

    @property
    def band_pictures(self) -> bool:
        return "open_loop_pictures" in self.tools

    @cached_property
    def working_format(self) -> VideoFormat:
        """The format of the pictures inside the closed loop."""
        return replace(self.format, bit_depth=DEEP_BITS) if "deep_samples" in self.tools else self.format

    @property
    def extra_bits(self) -> int:
        return self.working_format.bit_depth - self.format.bit_depth

    @property
    def foreign_code(self) -> list[str]:
        """The plug-ins whose code a decoder must have, as messages name them."""
        used = self.predictors if self.temporal == "closed-loop" or self.band_pictures else ()
        predictors = (each.name for each in used if each.name not in BUILT_IN_PREDICTORS)
        others = (f"{each.kind} {each.name!r}" for each in self.plugins if each.kind != NETWORK)
        return [*(f"predictor {name!r}" for name in predictors), *others]

    def to_bytes(self) -> bytes:
        writer = FieldWriter()
        _code_header(writer, self)
        return writer.finish()

    @staticmethod
    def from_bytes(data: bytes) -> "SequenceHeader":
        reader = FieldReader(data)
        try:
            header = _code_header(reader, SequenceHeader(VideoFormat(1, 1)))
        except InputError as error:
            raise StreamError(f"bad stream header: {error}") from None
        reader.finish()
        if conflict := _conflict(header):
            raise StreamError(f"bad stream header: {conflict}")
        return header


def _conflict(header: SequenceHeader) -> str:
    """Format 2.3. What is wrong with a header whose fields are each in range, if anything."""
    if header.lossless and (lossy := header.tools & LOSSY_TOOLS):
        return f"it is lossless, yet lists {min(lossy)}"
    for name in sorted(header.tools):
        scope = IN_STREAMS[name].scope
        if not scope.allows(header.structure if header.temporal == "closed-loop" else header.temporal):
            return f"it lists {name}, which acts only {scope.value}"
    if len({predictor.name for predictor in header.predictors}) < len(header.predictors):
        return "it lists a predictor twice"
    predicts = header.band_pictures or (header.temporal == "closed-loop" and header.structure != "intra")
    if predicts and not header.predictors:
        return "it lists no predictor"
    if header.plugins and header.temporal != "closed-loop":
        return "it lists plug-ins outside the closed loop"
    if len({(each.kind, each.name) for each in header.plugins}) < len(header.plugins):
        return "it lists a plug-in twice"
    for kind, most in PLUGIN_LIMITS.items():
        if sum(each.kind == kind for each in header.plugins) > most:
            return f"it lists more than {most} {kind}s"
    return ""


def _code_ratio(
    fields: Fields, ratio: Fraction | None, common: tuple[Fraction | None, ...]
) -> Fraction | None:
    if fields.flag(ratio in common):
        return fields.choice(ratio, common, "ratio")
    ratio = Fraction(ratio or 1)
    return Fraction(fields.number(ratio.numerator - 1) + 1, fields.number(ratio.denominator - 1) + 1)


def _code_format(fields: Fields, given: VideoFormat) -> VideoFormat:
    """Format 2.3."""
    return VideoFormat(
        width=fields.number(given.width - 1, order=9) + 1,
        height=fields.number(given.height - 1, order=9) + 1,
        chroma=fields.choice(given.chroma, formats.CHROMA_FORMATS, "chroma format"),
        bit_depth=fields.choice(given.bit_depth, formats.BIT_DEPTHS, "bit depth"),
        frame_rate=_code_ratio(fields, given.frame_rate, COMMON_RATES),
        pixel_aspect=_code_ratio(fields, given.pixel_aspect, COMMON_ASPECTS),
        color_range=fields.choice(given.color_range, formats.COLOR_RANGES, "colour range"),
        chroma_siting=fields.choice(given.chroma_siting, formats.CHROMA_SITINGS, "chroma siting"),
        scan=fields.choice(given.scan, formats.SCANS, "scan"),
        matrix=fields.choice(given.matrix, formats.MATRICES, "colour matrix"),
        from_rgb=fields.flag(given.from_rgb),
        comment=fields.text(given.comment, formats.MAX_COMMENT_BYTES, "comment"),
    )


def _code_tools(fields: Fields, tools: frozenset[str]) -> frozenset[str]:
    """Format 2.3."""
    used = {STREAM_TOOLS.index(name) for name in tools}
    count = fields.count(max(used, default=-1) + 1, 0, MAX_TOOLS, "tools", order=4)
    used = {identifier for identifier in range(count) if fields.flag(identifier in used)}
    if used and max(used) >= len(STREAM_TOOLS):
        raise StreamError(f"the stream uses tool {max(used)}, which this version of lievc lacks")
    return frozenset(STREAM_TOOLS[identifier] for identifier in used)


def _code_predictors(fields: Fields, given: tuple[PredictorName, ...]) -> tuple[PredictorName, ...]:
    """Format 2.3."""
    coded = []
    for slot in range(fields.count(len(given), 0, MAX_PREDICTORS, "predictors")):
        predictor = given[slot] if given else PredictorName(BUILT_IN_PREDICTORS[0])
        if fields.flag(predictor.name in BUILT_IN_PREDICTORS):
            name = fields.choice(predictor.name, BUILT_IN_PREDICTORS, "built-in predictor")
        else:
            name = fields.text(predictor.name, MAX_NAME_BYTES, "predictor name")
            if not name or name in BUILT_IN_PREDICTORS:
                raise StreamError(f"bad stream header: a plug-in cannot have the name {name!r}")
        version = fields.number(predictor.version - 1) + 1
        coded.append(PredictorName(name, version, fields.blob(predictor.model, MAX_MODEL_BYTES, "model")))
    return tuple(coded)


def _code_plugins(fields: Fields, given: tuple[PluginName, ...]) -> tuple[PluginName, ...]:
    """Format 13.1."""
    kinds, coded = list(PLUGIN_LIMITS), []
    for slot in range(fields.count(max(len(given), 1), 1, sum(PLUGIN_LIMITS.values()), "plug-ins")):
        plugin = given[slot] if given else PluginName(kinds[0], "")
        kind = fields.choice(plugin.kind, kinds, "kind of plug-in")
        name = fields.text(plugin.name, MAX_NAME_BYTES, "plug-in name")
        version = fields.number(plugin.version - 1) + 1
        coded.append(PluginName(kind, name, version, fields.blob(plugin.weights, MAX_MODEL_BYTES, "weights")))
    return tuple(coded)


def _tools_for(format: VideoFormat) -> set[str]:
    """Those that a header must list to hold the format."""
    return set() if format.primaries == format.transfer == "unspecified" else {"color_description"}


def _code_colors(fields: Fields, format: VideoFormat, given: VideoFormat) -> VideoFormat:
    """Format 2.3."""
    return replace(
        format,
        primaries=fields.choice(given.primaries, formats.PRIMARIES, "colour primaries"),
        transfer=fields.choice(given.transfer, formats.TRANSFERS, "transfer"),
    )


def _code_header(fields: Fields, given: SequenceHeader) -> SequenceHeader:
    """Format 2.3."""
    header = SequenceHeader(
        format=_code_format(fields, given.format),
        temporal=fields.choice(given.temporal, TEMPORAL_MODES, "temporal mode"),
        structure=fields.choice(given.structure, STRUCTURES, "structure"),
        references=fields.count(given.references, 1, MAX_REFERENCES, "references"),
        dropped_layers=fields.count(given.dropped_layers, 0, MAX_DROPPED_LAYERS, "dropped layers"),
        tools=_code_tools(fields, given.tools | _tools_for(given.format)),
        predictors=_code_predictors(fields, given.predictors),
    )
    if "plugins" in header.tools:
        header = replace(header, plugins=_code_plugins(fields, given.plugins))
    if "color_description" in header.tools:
        header = replace(header, format=_code_colors(fields, header.format, given.format))
    return header
