"""The encoder's settings. One dataclass feeds both the Python API and the command's flags."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from numbers import Real
from typing import Any, Self

from lievc.errors import InputError, excerpt, suggestion, true_or_false, whole_number
from lievc.qp_map import QpArray
from lievc.tools import HD_AREA, TOOLS

MAX_QP = 63
MAX_BITRATE = 1e30
"""Far beyond any stream, and far from where rate control's floats overflow."""
PRESETS = ("fast", "medium", "slow")
PRESET_PREDICTORS = {
    "fast": ("block",),
    "medium": ("block", "lie"),
    "slow": ("block", "learned", "lie", "warp"),
}
PREDICTOR_AREAS = {"learned": HD_AREA}
"""From this area on, the presets leave a predictor out: it gains too little for a decoder's time."""
PLUGIN_SETTINGS = ("intra_predictors", "filters", "reference_makers", "transforms", "allocators")
"""Like `predictors`, these are lists of names. They hold plug-ins only, and add to the built-in tools."""


def option(
    default: Any, help: str, *, choices: tuple[str, ...] = (), low: int = 0, high: int | None = None
) -> Any:
    """A field whose metadata describes and bounds it, for validation and for `--help`."""
    return field(default=default, metadata={"help": help, "choices": choices, "low": low, "high": high})


def _names(setting: str, value: Any) -> tuple[str, ...]:
    given = value.split(",") if isinstance(value, str) else value
    names = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(name, str) for name in names):
        example = "block,lie" if setting == "predictors" else "mine"
        raise InputError(f'{setting} must be names, such as "{example}", not {excerpt(value)}')
    if setting != "predictors" and names == [""]:
        return ()
    return tuple(name.strip() for name in names)


def _path_or_array(value: Any) -> str | QpArray:
    if value is None or isinstance(value, str | os.PathLike):
        return os.fspath(value or "")
    return value if isinstance(value, QpArray) else QpArray(value)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to encode. Invalid values raise InputError."""

    qp: int = option(32, "quantizer on H.264's scale; lower is better and larger", high=MAX_QP)
    bitrate: float = option(0.0, "kbit/s to aim for, in place of a fixed --qp")
    passes: int = option(
        2, "with --bitrate: 2 keeps the frames in a temporary file, 1 streams", low=1, high=2
    )
    chroma_qp_offset: int = option(
        0, "moves bits from chroma to luma, or if negative from luma to chroma", low=-8, high=12
    )
    lossless: bool = option(False, "keep every sample exactly")
    preset: str = option("medium", "speed against compression", choices=PRESETS)
    predictors: tuple[str, ...] = option((), "predictors that compete for each block (default: the preset's)")
    intra_predictors: tuple[str, ...] = option((), "plug-ins that compete with the built-in intra modes")
    filters: tuple[str, ...] = option((), "loop filters from plug-ins, besides the built-in ones")
    reference_makers: tuple[str, ...] = option((), "plug-ins that each make one more reference picture")
    transforms: tuple[str, ...] = option((), "plug-ins whose bases compete with the built-in transforms")
    allocators: tuple[str, ...] = option((), "plug-ins that add offsets to the QP")
    qp_map: Any = option("", "QP offsets in a .npy array of (rows, columns) or (frames, rows, columns)")
    model: str = option("", "a model from `lievc train` for the learned predictor; the stream embeds it")
    quantizer: str = option("lloyd-max", "reconstruction levels", choices=("lloyd-max", "uniform"))
    lie_search: str = option(
        "joint",
        "how the lie predictor finds its operators: all at once, or by one of Pan's cascade searches",
        choices=("joint", "serial", "iterative", "dp", "full"),
    )
    structure: str = option(
        "random-access",
        "which frames predict which",
        choices=("random-access", "low-delay", "intra", "hierarchical-p"),
    )
    estimator: str = option(
        "gradient",
        "how `warp` finds global motion",
        choices=("gradient", "projection", "rls", "ga", "float-ga"),
    )
    partition: str = option(
        "rd", "how the quad-trees of inter frames are chosen", choices=("rd", "split-merge")
    )
    temporal: str = option(
        "closed-loop",
        "predict from decoded frames, or transform groups of frames along the motion",
        choices=("closed-loop", "mcot", "haar", "haar-no-update", "haar-closed-loop"),
    )
    keyint: Any = option(256, "most frames from one key frame to the next, or seconds as in 1s", low=1)
    """An int, or text such as "1s", which `at_frame_rate` turns into one before any encoder reads it."""
    threads: int = option(0, "threads to use, 0 for one per core; the bytes do not depend on it")
    tools: Mapping[str, int] = field(default_factory=dict, hash=False)
    """Overrides of the preset's TOOLS, as `--set NAME=VALUE` gives them."""

    def __post_init__(self) -> None:
        for name in ("predictors", *PLUGIN_SETTINGS):
            object.__setattr__(self, name, _names(name, getattr(self, name)))
        if not isinstance(self.model, str | os.PathLike):
            raise InputError(f"model must be a path, not {excerpt(self.model)}")
        if not isinstance(self.tools, Mapping):
            raise InputError(f'tools must be a mapping such as {{"deblock": 0}}, not {excerpt(self.tools)}')
        object.__setattr__(self, "qp_map", _path_or_array(self.qp_map))
        object.__setattr__(self, "model", os.fspath(self.model))
        object.__setattr__(self, "lossless", true_or_false("lossless", self.lossless))
        object.__setattr__(self, "tools", dict(self.tools))
        if not isinstance(self.keyint, str):
            object.__setattr__(self, "keyint", whole_number("keyint", self.keyint, 1))
        elif not re.fullmatch(r"[0-9]{0,20}\.?[0-9]{1,20} ?s", self.keyint) or not float(self.keyint[:-1]):
            raise InputError(
                f"keyint must be frames such as 32, or seconds such as 1s, not {excerpt(self.keyint)}"
            )
        for setting in fields(self):
            value, rules = getattr(self, setting.name), setting.metadata
            if rules.get("choices") and value not in rules["choices"]:
                raise InputError(
                    f"unknown {setting.name} {excerpt(value)}: choose from {', '.join(rules['choices'])}"
                )
            if setting.type is int:
                object.__setattr__(
                    self, setting.name, whole_number(setting.name, value, rules["low"], rules["high"])
                )
        if not isinstance(self.bitrate, Real) or not 0 <= self.bitrate <= MAX_BITRATE:
            raise InputError(
                f"bitrate must be a positive number of kbit/s up to {MAX_BITRATE:g}, "
                f"not {excerpt(self.bitrate)}"
            )
        if self.bitrate and self.lossless:
            raise InputError("a bit rate can be set only for lossy coding")
        if self.model and self.temporal != "closed-loop":
            raise InputError("a model can be used only in the closed-loop mode")
        for name in (*PLUGIN_SETTINGS, "qp_map"):
            if getattr(self, name) and self.temporal != "closed-loop":
                raise InputError(f"{name} can be used only in the closed-loop mode")
        if self.model and self.predictors and "learned" not in self.predictors:
            raise InputError("a model is for the predictor `learned`: add it to the predictors")
        for name, value in self.tools.items():
            if name not in TOOLS:
                advice = suggestion(str(name), TOOLS) or ": lievc encode --help lists them"
                raise InputError(f"unknown tool {excerpt(name)}{advice}")
            whole_number(name, value, 0, TOOLS[name].highest)

    @property
    def files(self) -> list[str]:
        """The paths that an encoder will read."""
        return [path for path in (self.model, self.qp_map) if path and isinstance(path, str)]

    def at_frame_rate(self, frame_rate: Fraction | None) -> Self:
        """These settings, with a `keyint` in seconds turned into the nearest number of frames."""
        if not isinstance(self.keyint, str):
            return self
        if frame_rate is None:
            raise InputError(
                f"keyint {self.keyint} is in seconds, but the video has no frame rate: pass --fps"
            )
        return replace(self, keyint=max(round(Fraction(self.keyint[:-1]) * frame_rate), 1))

    @property
    def band_pictures(self) -> bool:
        """Whether temporal bands take the closed loop's frame coder."""
        needs_wavelet = self.lossless or self.tool("open_loop_adaptive")
        return self.temporal != "closed-loop" and bool(self.tool("open_loop_pictures")) and not needs_wavelet

    def tool(self, name: str) -> int:
        """The value in force for one of TOOLS."""
        return int(self.tools.get(name, getattr(TOOLS[name], self.preset)))
