"""Every tool, declared once.

Its `--set` flag, its identifier in the header, its value in each preset, its contexts, its row in an
ablation, the warning when it is idle, and its line in docs/tools.md all follow from the declaration.
A kernel asks `syntax.tools[TRELLIS]` whether the stream uses a tool.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

MAX_IDENTIFIERS = 128
FROZEN_IDENTIFIERS = 42
"""Tools below this are released: they have vectors, and what a decoder does for them never changes."""
LARGE_AREA = 400_000
HD_AREA = 1 << 19


class Scope(Enum):
    """Where a tool acts. Elsewhere it is idle."""

    FILE = "in the container"
    FRAME = "within a frame"
    INTER = "between frames"
    LOOKAHEAD = "in the lookahead of random access"
    LOW_DELAY = "in low delay"
    OPEN_LOOP = "with `--temporal`"

    def allows(self, structure: str) -> bool:
        if self is Scope.OPEN_LOOP:
            return structure.startswith(("mcot", "haar"))
        return structure == {Scope.LOOKAHEAD: "random-access", Scope.LOW_DELAY: "low-delay"}.get(
            self, structure
        )


@dataclass(frozen=True)
class Tool:
    """Values are integers, and 0 is always "off"."""

    help: str
    fast: int
    medium: int
    slow: int
    highest: int = 1
    ablate: bool = True
    """Whether switching it off is a meaningful row of an ablation table."""
    scope: Scope = Scope.FRAME
    predictor: str = ""
    """The predictor without which it is idle."""
    lossy: bool = False
    """A lossless stream cannot use it."""
    least_area: int = 0
    """At the value 1, smaller pictures go without it."""
    contexts: Mapping[str, int | tuple[int, ...]] = field(default_factory=dict, hash=False)
    """For each syntax element, how many contexts start at even odds, or the odds of each in 256ths."""


TOOLS: dict[str, Tool] = {}
"""Those that `--set NAME=VALUE` reaches."""
IN_STREAMS: dict[str, Tool] = {}
"""Those that a decoder must know of, in the order of their identifiers."""


def encoder_tool(name: str, tool: Tool) -> None:
    """Declare a tool that the sequence header does not list."""
    TOOLS[name] = tool


def stream_tool(identifier: int, name: str, tool: Tool, *, settable: bool = True) -> int:
    """Declare a tool that the sequence header lists. One that is not `settable` follows another setting."""
    if identifier != len(IN_STREAMS) or identifier >= MAX_IDENTIFIERS:
        raise ValueError(f"the tool {name} must take the next identifier, {len(IN_STREAMS)}")
    IN_STREAMS[name] = tool
    if settable:
        TOOLS[name] = tool
    return identifier


LOSSLESS = stream_tool(0, "lossless", Tool("`--lossless`", 0, 0, 0), settable=False)
DEBLOCK = stream_tool(1, "deblock", Tool("smooth block edges", 1, 1, 1, lossy=True))
LLOYD_MAX = stream_tool(
    2,
    "lloyd_max",
    Tool(
        "`--quantizer lloyd-max` without `trained_levels`: fit levels and send them", 0, 0, 0,
        lossy=True, contexts={"reconstruction levels": 5},
    ),
    settable=False,
)  # fmt: skip
BINARY_SPLITS = stream_tool(
    3,
    "binary_splits",
    Tool(
        "halve the quad-tree's leaves into rectangles", 1, 1, 1,
        contexts={"binary split": 6 * 3, "binary direction": 3 * 3},
    ),
)  # fmt: skip
TRANSFORM_CHOICE = stream_tool(
    4,
    "transform_choice",
    Tool(
        "sine transforms, or none, besides the DCT", 1, 1, 1, lossy=True, contexts={"transform kind": 2 * 5}
    ),
)
CHROMA_FROM_LUMA = stream_tool(5, "chroma_from_luma", Tool("predict intra chroma from luma", 1, 1, 1))
TRELLIS = stream_tool(6, "trellis", Tool("trellis-coded quantisation", 1, 1, 1, lossy=True))
TEMPORAL_MERGE = stream_tool(
    7, "temporal_merge", Tool("merge with the motion of a reference frame", 1, 1, 1, scope=Scope.INTER)
)
MERGE_OFFSETS = stream_tool(
    8,
    "merge_offsets",
    Tool("merge with a small correction", 0, 1, 1, scope=Scope.INTER, contexts={"merge offset": 2 + 4}),
)
INHERIT_CONTEXTS = stream_tool(
    9, "inherit_contexts", Tool("start from an earlier frame's probabilities", 1, 1, 1, scope=Scope.INTER)
)
TRAINED_CONTEXTS = stream_tool(10, "trained_contexts", Tool("start from trained probabilities", 1, 1, 1))
GLOBAL_MOTION = stream_tool(
    11,
    "global_motion",
    Tool(
        "one warp for the whole frame that blocks can merge with", 0, 1, 1,
        scope=Scope.INTER, predictor="warp", contexts={"global motion": 2 + 8 + 8},
    ),
)  # fmt: skip
WIENER = stream_tool(
    12,
    "wiener",
    Tool(
        "a loop filter fitted to each frame", 1, 1, 1, lossy=True,
        contexts={"wiener use": 2 * 3, "wiener classes": 3, "wiener taps": 2 * 12 * 5,
                  "wiener superblock": 2 * 2},
    ),
)  # fmt: skip
DEEP_SAMPLES = stream_tool(
    13, "deep_samples", Tool("keep 8-bit video at 10 bits inside the loop", 1, 1, 1, lossy=True)
)
PLUGINS = stream_tool(
    14,
    "plugins",
    Tool(
        "the header lists [plug-ins](plugins.md) besides predictors", 0, 0, 0,
        contexts={"filter use": 2 * 2, "filter superblock": 2 * 2, "filter parameters": 4 + 8},
    ),
    settable=False,
)  # fmt: skip
CHECKED_END = stream_tool(
    15, "checked_end", Tool("one byte that checks the end mark", 1, 1, 1, ablate=False, scope=Scope.FILE)
)
COLOR_DESCRIPTION = stream_tool(
    16,
    "color_description",
    Tool("primaries and transfer, if the video states them", 0, 0, 0, scope=Scope.FILE),
    settable=False,
)
TERNARY_SPLITS = stream_tool(
    17,
    "ternary_splits",
    Tool("split rectangles in three as well", 0, 1, 1, contexts={"ternary split": (64,) * 4}),
)
THIN_PARTS = stream_tool(
    18, "thin_parts", Tool("halve intra blocks that are 8 across", 0, 1, 1, contexts={"thin part": (64,) * 2})
)
stream_tool(19, "trained_intra", Tool("predict intra luma from the border by a network", 0, 1, 1))
stream_tool(
    20,
    "leading_frames",
    Tool("a scene's first frames are predicted from a later key frame", 1, 1, 1, scope=Scope.LOOKAHEAD),
)
stream_tool(
    21,
    "open_groups",
    Tool("frames before a periodic key frame are predicted from it", 1, 1, 1, scope=Scope.LOOKAHEAD),
)
stream_tool(
    22, "past_pairs", Tool("two lists of past frames, and a long-term one", 1, 1, 1, scope=Scope.LOW_DELAY)
)
stream_tool(
    23, "short_packets", Tool("each frame leaves at once, in its own packet", 1, 1, 1, scope=Scope.LOW_DELAY)
)
stream_tool(
    24,
    "open_loop_pictures",
    Tool(
        "--temporal: each band is a frame of the closed loop, not a wavelet's",
        1,
        1,
        1,
        scope=Scope.OPEN_LOOP,
        lossy=True,
    ),
)
SECONDARY_TRANSFORMS = stream_tool(
    25,
    "secondary_transforms",
    Tool(
        "trained transforms of intra residuals, after the DCT", 1, 1, 1,
        lossy=True,
        contexts={"secondary transform": (170, 200, 195, 188, 180, 164, 122) * 3},
    ),
)  # fmt: skip
SIGN_GUESSING = stream_tool(
    26,
    "sign_guessing",
    Tool(
        "code signs against what the border suggests", 1, 1, 1,
        lossy=True,
        contexts={"sign": (122, 112, 100, 86, 70, 52, 36, 20) * 4},
    ),
)  # fmt: skip
RICH_CONTEXTS = stream_tool(
    27,
    "rich_contexts",
    Tool(
        "more contexts for levels, and refitted starts and rates for all", 1, 1, 1,
        contexts={
            "last by activity": 7 * 4 * 5 * 9,
            "odd level above 1": 11 * 7 * 3,
            "luma coded by activity": 2 * 8,
        },
    ),
)  # fmt: skip
CHROMA_CONVOLUTION = stream_tool(
    28,
    "chroma_convolution",
    Tool("predict intra chroma by a fitted convolution of luma", 1, 1, 1, contexts={"chroma convolution": 2}),
)
RANKED_MERGE = stream_tool(
    29, "ranked_merge", Tool("order merge candidates by their fit to the border", 1, 1, 1, scope=Scope.INTER)
)
MASKS = stream_tool(
    30,
    "masks",
    Tool(
        "mix in a second motion, beyond a slanted edge or evenly", 0, 1, 1,
        scope=Scope.INTER,
        contexts={"mask": (64,) * 9 + (128,) * 8, "second motion": 2 * 4},
    ),
)  # fmt: skip
stream_tool(
    31,
    "trained_levels",
    Tool("Lloyd-Max levels that cost no bits; without it, `lloyd_max` sends them", 1, 1, 1, lossy=True),
)
BLOCK_COPY = stream_tool(
    32,
    "block_copy",
    Tool(
        "in frames of text and graphics, copy blocks within the frame", 1, 1, 1,
        contexts={"screen frame": (8, 240), "untransformed": 2, "copies": 3 * 3,
                  "copy choice": 4, "copy vector": 2 * (14 + 256 + 2)},
    ),
)  # fmt: skip
PALETTE = stream_tool(
    33,
    "palette",
    Tool(
        "in such frames, paint luma from a few Lloyd-Max levels", 1, 1, 1,
        contexts={"has palette": 3 * 3 + 6, "palette colour": 256, "palette index": 3 * 16 * 2},
    ),
)  # fmt: skip
stream_tool(
    34,
    "trained_filter",
    Tool(
        "a network as a loop filter: 1 in key frames, and one more layer for each step",
        0,
        1,
        4,
        7,
        lossy=True,
        contexts={"filter runs": (64, 250)},
    ),
)
RANKED_MODES = stream_tool(
    35,
    "ranked_modes",
    Tool(
        "order all intra modes by the neighbours and the border",
        1,
        1,
        1,
        contexts={"mode class": (90, 160, 170, 180, 150, 170, 150, 170, 150, 160, 128) * 2},
    ),
)
WAVEFRONT = stream_tool(
    36,
    "wavefront",
    Tool(
        "threads can share a frame's superblocks: 1 in pictures above 360p, 2 in all", 1, 1, 1, 2,
        ablate=False, least_area=LARGE_AREA, contexts={"strips": (32, 128, 128, 128)},
    ),
)  # fmt: skip
stream_tool(
    37,
    "parallel_frames",
    Tool(
        "frames of a layer depend less on one another: 1 in pictures above 360p, 2 in all", 1, 1, 1, 2,
        ablate=False, scope=Scope.LOOKAHEAD, least_area=LARGE_AREA,
    ),
)  # fmt: skip
stream_tool(
    38,
    "field_reference",
    Tool(
        "one more reference, made along a dense field between the two nearest", 0, 1, 1,
        scope=Scope.LOOKAHEAD, predictor="warp",
    ),
)  # fmt: skip
stream_tool(
    39,
    "field_filter",
    Tool(
        "a loop filter that blends in two references along dense fields", 0, 1, 1,
        scope=Scope.INTER, predictor="warp", lossy=True,
    ),
)  # fmt: skip
FLOW_THRESHOLD = stream_tool(
    40,
    "flow_threshold",
    Tool(
        "for speed, solve no flow between predictions that nearly agree", 1, 1, 1,
        scope=Scope.LOOKAHEAD, predictor="lie", lossy=True,
    ),
)  # fmt: skip
stream_tool(
    41,
    "coarse_fields",
    Tool(
        "dense fields have cells of 8, not 4: 1 in pictures above 540p, 2 in all", 1, 1, 1, 2,
        ablate=False, scope=Scope.INTER, predictor="warp", least_area=HD_AREA,
    ),
)  # fmt: skip

encoder_tool(
    "warp_model",
    Tool(
        "the richest warp to search: 0 affine, 1 perspective, 2 polynomial", 0, 2, 2,
        highest=2, ablate=False, scope=Scope.INTER, predictor="warp",
    ),
)  # fmt: skip
encoder_tool(
    "generators",
    Tool("predictors use their parameters; without, all motion is translation", 1, 1, 1, scope=Scope.INTER),
)
encoder_tool(
    "importance",
    Tool("finer quantizers where later frames depend on the picture", 1, 1, 1, scope=Scope.LOOKAHEAD),
)
encoder_tool(
    "denoise",
    Tool("average important frames with this many neighbours each way", 1, 8, 8, 8, scope=Scope.LOOKAHEAD),
)
encoder_tool("scene_cuts", Tool("start a key frame at each cut", 1, 1, 1, scope=Scope.INTER))
encoder_tool(
    "references", Tool("frames in each reference list; 0 counts as 1", 2, 2, 4, 4, scope=Scope.INTER)
)
encoder_tool(
    "exhaustive_search",
    Tool("try every whole-sample vector within 32", 0, 0, 0, ablate=False, scope=Scope.INTER),
)


def _open_loop_tool(name: str, help: str, fast: int, medium: int, slow: int, highest: int = 1) -> None:
    encoder_tool(f"open_loop_{name}", Tool(help, fast, medium, slow, highest, highest == 1, Scope.OPEN_LOOP))


_open_loop_tool("layers", "--temporal: groups have up to 2 ** this frames", 6, 6, 6, highest=6)
_open_loop_tool("quadtree", "--temporal: motion blocks of 8 to 64 pixels, not 8", 1, 1, 1)
_open_loop_tool("subpixel", "--temporal: quarter-pixel motion", 1, 1, 1)
_open_loop_tool("bidirectional", "--temporal: motion to both sides", 1, 1, 1)
_open_loop_tool("smoothing", "--temporal: blend the vectors of blocks", 1, 1, 1)
_open_loop_tool("detach", "--temporal: blocks that match poorly are predicted, not transformed", 1, 1, 1)
_open_loop_tool("blocks", "--temporal: wavelet bands may take the block coder", 0, 0, 1)
_open_loop_tool("adaptive", "--temporal mcot: the wavelet coder, with adaptive Haar on the low band", 0, 0, 0)
