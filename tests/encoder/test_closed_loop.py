import numpy as np
import pytest

from lievc.bitstream.sequence import STREAM_TOOLS, STRUCTURES
from lievc.encoder.stream import Encoder
from lievc.errors import InputError
from lievc.formats import CHROMA_FORMATS, VideoFormat
from lievc.settings import PRESETS
from lievc.tools import TOOLS
from tests.support import assert_same_frames

SWITCHES = [name for name in TOOLS if name in STREAM_TOOLS]


def crops(carphone, format, count, random):
    """Real footage in any format, with noise in the extra bits."""
    extra, frames = format.bit_depth - 8, []
    for luma, *_ in carphone.frames[:count]:
        planes = [
            luma[9 * i + 10 :, 40 + i :][:rows, :columns]
            for i, (rows, columns) in enumerate(format.plane_shapes)
        ]
        frames.append(
            tuple(
                (p.astype(format.dtype) << extra) + random.integers(0, 1 << extra, p.shape, format.dtype)
                for p in planes
            )
        )
    return frames


@pytest.mark.parametrize("seed", range(60))
def test_any_format_and_settings_decode_to_the_reconstruction(round_trip, carphone, noise_frames, seed):
    random = np.random.default_rng(seed)
    width, height = (int(random.choice([1, 2, 7, 8, 17, 33, 64, 65, 90])) for _ in range(2))
    format = VideoFormat(width, height, str(random.choice(CHROMA_FORMATS)), int(random.choice([8, 10])))
    count = int(random.integers(1, 8))
    frames = (
        noise_frames(format, min(count, 2), seed) if seed % 6 == 0 else crops(carphone, format, count, random)
    )
    result = round_trip(
        format,
        frames,
        qp=int(random.integers(0, 64)),
        lossless=seed % 5 == 0,
        preset=str(random.choice(PRESETS)),
        structure=str(random.choice(STRUCTURES)),
        predictors=str(random.choice(["block", "lie", "block,lie", "lie,block"])),
        quantizer=str(random.choice(["lloyd-max", "uniform"])),
        keyint=int(random.choice([1, 3, 256, 256])),
        tools={name: int(random.random() < 0.7) for name in SWITCHES},
    )
    if seed % 5 == 0:
        assert_same_frames((frame.reconstruction for frame in result.frames), frames)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_the_harshest_pictures_come_out_close_at_qp_0(round_trip, bit_depth, preset):
    format = VideoFormat(64, 64, "400", bit_depth)
    patterns = np.zeros((64, 64)), np.ones((64, 64)), np.indices((64, 64)).sum(0) % 2, np.zeros((64, 64))
    frames = [((pattern * format.peak).astype(format.dtype),) for pattern in patterns]
    result = round_trip(format, frames, qp=0, preset=preset, tools={"scene_cuts": 0})
    assert result.error < 4 ** (bit_depth - 8)


def test_size_falls_and_error_rises_with_qp(round_trip, small_clip):
    results = [
        round_trip(small_clip.format, small_clip.frames, qp=qp, preset="fast") for qp in (10, 22, 34, 46)
    ]
    assert (np.diff([len(result.stream) for result in results]) < 0).all()
    assert (np.diff([result.error for result in results]) > 0).all()


def test_the_chroma_qp_offset_trades_chroma_for_bytes(round_trip, small_clip):
    fine, coarse = (
        round_trip(small_clip.format, small_clip.frames[:2], qp=24, preset="fast", chroma_qp_offset=offset)
        for offset in (-8, 12)
    )
    fine_error, coarse_error = (
        np.square(each.frames[0].source[1].astype(int) - each.frames[0].reconstruction[1]).mean()
        for each in (fine, coarse)
    )
    assert len(coarse.stream) < len(fine.stream)
    assert coarse_error > 4 * fine_error
    assert coarse.error == pytest.approx(fine.error, rel=0.2)


def test_prediction_pays(round_trip, small_clip):
    efficiency = {
        name: round_trip(small_clip.format, small_clip.frames, structure=name).efficiency
        for name in STRUCTURES
    }
    assert efficiency["random-access"] < efficiency["low-delay"] < 0.6 * efficiency["intra"]


NEEDED = {
    "ternary_splits": {"preset": "slow"},
    "leading_frames": {"frames": 9},
    "open_groups": {"keyint": 4},
    "field_reference": {"predictors": "block,warp"},
    "field_filter": {"predictors": "block,warp"},
    "flow_threshold": {"predictors": "block,lie"},
    "past_pairs": {"structure": "low-delay"},
    "open_loop_pictures": {"temporal": "mcot"},
}
TESTED_ELSEWHERE = (
    "global_motion", "short_packets", "checked_end", "block_copy", "palette", "wavefront", "parallel_frames",
    "coarse_fields",
)  # fmt: skip
"""They act on the container alone, or need other pictures than these."""


@pytest.mark.parametrize("name", [name for name in SWITCHES if name not in TESTED_ELSEWHERE])
def test_each_switch_changes_the_payloads(round_trip, carphone, name):
    options = dict(NEEDED.get(name, {}))
    frames = [
        tuple(plane[: 64 >> (i > 0), 64 >> (i > 0) :] for i, plane in enumerate(f))
        for f in carphone.frames[: options.pop("frames", 5)]
    ]
    options.setdefault("preset", next((each for each in PRESETS if getattr(TOOLS[name], each)), "fast"))
    on, off = (
        round_trip(VideoFormat(112, 64), frames, qp=24, tools={name: value}, **options) for value in (1, 0)
    )
    assert [(frame.size, frame.reconstruction[0].sum()) for frame in on.frames] != [
        (frame.size, frame.reconstruction[0].sum()) for frame in off.frames
    ]


def test_lloyd_max_levels_move_to_the_coefficients(round_trip):
    """Specks of one height give untransformed coefficients of one size, which uniform levels miss."""
    random, format = np.random.default_rng(0), VideoFormat(64, 512, "400")
    frames = [((128 + 18 * random.choice([-1, 0, 0, 0, 0, 1], (512, 64))).astype(np.uint8),)]
    options = {
        "qp": 26,
        "preset": "slow",
        "structure": "intra",
        "tools": {"trellis": 0, "wiener": 0, "deblock": 0, "trained_levels": 0},
    }
    fitted, uniform = (
        round_trip(format, frames, quantizer=name, **options) for name in ("lloyd-max", "uniform")
    )
    assert fitted.traces[0].element_bits["reconstruction levels"] > 8
    assert fitted.efficiency < 0.97 * uniform.efficiency


@pytest.mark.parametrize(
    "options", [{}, {"structure": "low-delay"}, {"bitrate": 20, "passes": 1}, {"keyint": 7}]
)
def test_threads_never_change_the_bytes(round_trip, small_clip, options):
    frames = (small_clip.frames + small_clip.frames[::-1]) * 4
    one, three = (round_trip(small_clip.format, frames, preset="fast", threads=n, **options) for n in (1, 3))
    assert one.stream == three.stream


def test_exhaustive_search_finds_a_jump_that_nothing_points_to(round_trip):
    noise = np.random.default_rng(1).integers(0, 256, (128, 128), np.uint8)
    frames, tools = [(noise[:96, :96],), (noise[19:115, 27:123],)], {"exhaustive_search": 1, "scene_cuts": 0}
    blocks = round_trip(VideoFormat(96, 96, "400"), frames, preset="fast", tools=tools).traces[1].blocks
    assert blocks[0]["vector"][int(blocks[0]["reference"][0] < 0)].tolist() == [27, 19]


def test_the_encoder_refuses_misuse(small_clip):
    with Encoder(small_clip.format) as encoder:
        with pytest.raises(InputError, match="no frames"):
            encoder.finish()
        with pytest.raises(InputError, match="frame 0 has planes of shape"):
            encoder.push(small_clip.frames[0][:1])
        encoder.push(small_clip.frames[0])
        encoder.finish()
        with pytest.raises(InputError, match="has finished"):
            encoder.push(small_clip.frames[0])
