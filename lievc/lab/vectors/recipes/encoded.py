"""Recipes for what lievc's encoder makes of rendered footage."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import lievc
from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, TEMPORAL_MODES
from lievc.codec.predictors.learned_model import SHIPPED_MODEL, Model
from lievc.formats import Frame, VideoFormat
from lievc.lab.demo_clip import load_photograph, render_demo_clip, view_of
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.manifest import FOLDER
from lievc.lab.vectors.recipes.layouts import LATER_TOOLS
from lievc.tools import TOOLS
from lievc.video import Video, create_video
from lievc.video.color import picture_to_frame

FACE = np.array([256.0, 200.0])
PHOTOGRAPH_PIXELS_PER_SAMPLE = 2
MODEL_OPERATORS = 3
EXAMPLE_STAGES = {
    "dering": "filters",
    "midway": "reference-makers",
    "ramps": "intra-predictors",
    "haar": "transforms",
}
"""The example of each kind, and the flag that switches it on."""
FIRST_ONLY = {name: 0 for name in TOOLS if name in LATER_TOOLS}
"""Switches off the tools that came after the first release."""
# Between them, every pixel format, and every value of every field that only describes the picture.
FORMATS = (
    VideoFormat(37, 21, "420", 8, Fraction(30), Fraction(1), "limited", "center", "progressive", "bt601"),
    VideoFormat(37, 21, "420", 10, Fraction(25), Fraction(16, 15), "full", "left", "top-first", "bt709"),
    VideoFormat(21, 37, "422", 8, Fraction(24), None, "limited", "top-left", "bottom-first", "bt2020"),
    VideoFormat(21, 37, "422", 10, Fraction(60), scan="mixed", comment="Xgröße=4∶2∶2"),
    VideoFormat(33, 25, "444", 8, Fraction(50), color_range="full", matrix="bt601", from_rgb=True),
    VideoFormat(25, 33, "444", 10, Fraction(30000, 1001), scan="unspecified"),
    VideoFormat(39, 23, "400", 8, Fraction(24000, 1001)),
    VideoFormat(23, 39, "400", 10),
)


def film(format: VideoFormat, frames: int, speed: float = 0.03) -> Video:
    """The demo's photograph, through a camera that turns, zooms and pans."""
    photograph, size = load_photograph(), (format.width, format.height)

    def picture(time: float) -> np.ndarray:
        cos, sin = np.cos(time), np.sin(time)
        linear = PHOTOGRAPH_PIXELS_PER_SAMPLE / 2 * (1 - time / 2) * np.array([[cos, -sin], [sin, cos]])
        view = view_of(photograph, (2 * size[0], 2 * size[1]), linear, FACE + 40 * time)
        return np.asarray(view.resize(size, Image.Resampling.LANCZOS))

    return Video(
        "film", format, [picture_to_frame(picture(speed * i), format) for i in range(frames)], frames
    )


def _coded(
    format: VideoFormat,
    frames: int = 5,
    speed: float = 0.03,
    share: str = "",
    off: dict[str, int] = FIRST_ONLY,
    **options: Any,
) -> Callable[[], bytes]:
    if "lossless" not in options:
        options.setdefault("qp", 24)
    options["tools"] = off | options.get("tools", {})

    def make() -> bytes:
        stream = lievc.encode(film(format, frames, speed), **options)
        return lievc.extract(stream, frame_rate=share) if share else stream

    return make


def _demo(**options: Any) -> Callable[[], bytes]:
    return lambda: lievc.encode(render_demo_clip(104, 80, 5), qp=30, tools=FIRST_ONLY, **options)


def _model_file() -> bytes:
    shipped = Model.load(SHIPPED_MODEL).first(MODEL_OPERATORS)
    return Model(shipped.fields // 2, -shipped.generators).to_file_bytes()


def _with_the_model() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "model.npz")).write_bytes(_model_file())
        return _coded(VideoFormat(40, 32), predictors="learned", model=str(model), qp=18)()


def _with_plug_ins(format: VideoFormat, frames: list[Frame], names: list[str], *flags: str) -> bytes:
    """In a process of its own, since a plug-in stays registered."""
    examples = FOLDER.resolve().parents[1] / "examples"
    with tempfile.TemporaryDirectory() as folder:
        with create_video(source := Path(folder, "source.y4m"), format) as write:
            for frame in frames:
                write(frame)
        command = [sys.executable, "-m", "lievc", "encode", str(source), "-o", "-", "--quiet", *flags]
        command += [f"--plugin={examples / name}.py" for name in names]
        return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def _with_predictors() -> bytes:
    video = film(VideoFormat(64, 48), 5)
    frames = [tuple((plane * 0.9**i).astype(np.uint8) for plane in frame) for i, frame in enumerate(video)]
    flags = ["--qp=22", "--predictors=fade,block,focus", *(f"--set={name}=0" for name in FIRST_ONLY)]
    return _with_plug_ins(video.format, frames, ["fade", "focus"], *flags)


def _with_stages() -> bytes:
    video = film(VideoFormat(96, 64), 5)
    flags = [f"--{kind}={name}" for name, kind in EXAMPLE_STAGES.items()]
    flags += ["--set=wiener=0", "--set=trained_filter=0", "--set=deblock=0"]  # to leave the filter some work
    return _with_plug_ins(video.format, list(video), list(EXAMPLE_STAGES), "--qp=32", *flags)


def _text() -> bytes:
    """A page of three letters, which scrolls."""
    random = np.random.default_rng(0)
    letters = np.array([20, 235], np.uint8)[random.integers(0, 2, (3, 4, 4))].repeat(2, 1).repeat(2, 2)
    page = np.block([[letters[i] for i in line] for line in random.integers(0, 3, (8, 9))])
    return lievc.encode([page[:48], page[16:]], qp=28)


def recipes() -> Iterator[Recipe]:
    for preset in ("fast", "medium", "slow"):
        purpose = f"The demo's clip at the preset {preset}."
        yield Recipe(f"preset-{preset}", purpose, _demo(preset=preset), ["tool deblock", "tool trellis"])
    yield from _predictors()
    yield from _formats()
    yield from _extremes()
    yield from _structures()
    yield from _open_loop()
    yield from _with_later_tools()


def _predictors() -> Iterator[Recipe]:
    for name in BUILT_IN_PREDICTORS[1:]:
        make = _coded(VideoFormat(56, 40), predictors=name, qp=22)
        yield Recipe(f"predictor-{name}", f"`{name}` on a turning camera.", make, [f"parameters of {name}"])
    yield Recipe("model", "A model file, as `lievc train` writes them.", _model_file, file="model.npz")
    uses = ["parameters of learned with an embedded model"]
    yield Recipe("predictor-learned-embedded", "A stream that embeds model.npz.", _with_the_model, uses)
    yield Recipe(
        "plug-ins", "A stream that needs the two example plug-ins.", _with_predictors, file="plug-ins.lie"
    )


def _formats() -> Iterator[Recipe]:
    for format in FORMATS:
        name, sampling = f"{format.chroma}-{format.bit_depth}", f"{format.chroma} at {format.bit_depth} bits"
        yield Recipe(
            f"format-{name}",
            f"{sampling} at an odd size, with its own display fields.",
            _coded(format, 3, preset="slow"),
            [f"closed loop {sampling}", "closed loop at an odd size"],
        )
    for width, height in ((1, 1), (2, 17), (67, 3)):
        size, make = f"{width}x{height}", _coded(VideoFormat(width, height), 3)
        yield Recipe(f"size-{size}", "A picture thinner than a block.", make, [f"size {size}"])


def _extremes() -> Iterator[Recipe]:
    format = VideoFormat(24, 16, bit_depth=10)
    yield Recipe("qp-0", "The finest quantizer.", _coded(format, 3, qp=0, tools={"importance": 0}), ["qp 0"])
    yield Recipe("qp-63", "The coarsest quantizer.", _coded(VideoFormat(72, 72), 3, qp=63), ["qp 63"])
    make = _coded(VideoFormat(25, 18), 3, lossless=True)
    yield Recipe("lossless", "Lossless in the closed loop.", make, ["tool lossless", "predictor block"])


def _structures() -> Iterator[Recipe]:
    options: dict[str, Any] = {"frames": 53, "speed": 0.005, "keyint": 48, "qp": 30}
    format, uses = VideoFormat(16, 16, frame_rate=Fraction(30)), ["group without a key", "several key groups"]
    yield Recipe("groups", "Several groups and key frames.", _coded(format, **options), uses)
    for structure, dropped in (("random-access", 1), ("hierarchical-p", 2)):
        yield Recipe(
            f"extract-{structure}",
            f"One frame in {2**dropped}, from `lievc extract`.",
            _coded(format, share=f"1/{2**dropped}", structure=structure, **options),
            [f"structure {structure}", f"closed loop drops {dropped}", *uses],
        )


def _open_loop() -> Iterator[Recipe]:
    format = VideoFormat(24, 16)
    for mode in TEMPORAL_MODES[1:]:
        uses = [f"temporal {mode}", "flag open vector", "flag open nonzero"]
        yield Recipe(f"open-{mode}", f"The temporal mode {mode}.", _coded(format, temporal=mode), uses)
    for mode in ("mcot", "haar"):
        make = _coded(VideoFormat(19, 13), 3, temporal=mode, lossless=True)
        uses = [f"temporal {mode}", "tool lossless"]
        yield Recipe(f"open-lossless-{mode}", f"Lossless in the mode {mode}.", make, uses)
    make = _coded(VideoFormat(32, 24), 2, temporal="mcot", preset="slow")
    yield Recipe("open-block-bands", "Bands that take the block coder.", make, ["flag open takes blocks"])
    make = _coded(VideoFormat(16, 8), 13, share="1/2", temporal="mcot", keyint=8)
    uses = ["temporal mcot", "open loop drops 1", "several groups"]
    yield Recipe("open-extract", "Every other frame of mcot, from `lievc extract`.", make, uses)


def _with_later_tools() -> Iterator[Recipe]:
    coded = partial(_coded, off={}, qp=28)
    for preset, format, uses in (
        (
            "fast",
            VideoFormat(72, 56),
            ["tool secondary_transforms", "tool ranked_modes", "tool trained_levels"],
        ),
        ("medium", VideoFormat(72, 56), ["tool trained_intra", "tool ranked_merge"]),
        ("slow", VideoFormat(53, 51, "422", 10), ["tool trained_filter", "tool field_reference"]),
    ):
        yield Recipe(f"encoder-{preset}", f"The preset {preset}.", coded(format, preset=preset), uses)
    dot, large = VideoFormat(16, 16), {"wavefront": 2, "parallel_frames": 2, "coarse_fields": 2}
    periodic = partial(coded, dot, 29, 0.005, keyint=12, preset="fast")
    bands = partial(coded, VideoFormat(24, 17), speed=0.06, qp=16)
    for name, purpose, make, uses in (
        (
            "strips",
            "The tools of large pictures.",
            coded(VideoFormat(136, 72), 3, 0.01, qp=34, preset="slow", tools=large),
            ["strips = 2", "tool coarse_fields"],
        ),
        (
            "low-delay",
            "Low delay, in short packets.",
            coded(dot, 11, 0.005, structure="low-delay"),
            ["tool short_packets", "tool past_pairs", "tool checked_end"],
        ),
        ("open-groups", "Open groups.", periodic(), ["tool open_groups", "tool leading_frames"]),
        ("extract", "One frame in 4 of open groups.", periodic(share="1/4"), ["closed loop drops 2"]),
        ("screen", "Scrolling text.", _text, ["tool block_copy", "tool palette"]),
        ("mcot", "mcot, with band pictures.", bands(temporal="mcot"), ["tool open_loop_pictures"]),
        (
            "mcot-extract",
            "Every other frame of it.",
            bands(temporal="mcot", share="1/2"),
            ["open loop drops 1"],
        ),
        *(
            (
                mode,
                f"{mode}, with band pictures.",
                bands(frames=3, temporal=mode),
                ["tool open_loop_pictures"],
            )
            for mode in TEMPORAL_MODES[2:]
        ),
    ):
        yield Recipe(f"encoder-{name}", purpose, make, uses)
    purpose = "A stream that needs an example plug-in of each kind besides predictors."
    yield Recipe("plug-in-stages", purpose, _with_stages, file="plug-in-stages.lie")
