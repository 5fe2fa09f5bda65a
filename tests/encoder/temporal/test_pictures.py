"""Bands that are coded as frames: prediction between groups, detached blocks, and the bit rate."""

import io

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.codec.temporal.band_pictures import BandPlane
from lievc.codec.temporal.footprint import blank_pictures
from lievc.codec.temporal.group import groups_at_once
from lievc.codec.temporal.transform import SCALE_ONE
from lievc.decoder.open_loop import read_group
from lievc.encoder.temporal.open_loop import group_length
from lievc.formats import VideoFormat
from lievc.settings import Settings

PAIRS = {"open_loop_layers": 1}


def encode(frames, **options):
    return lievc.encode(frames, **{"temporal": "mcot", "threads": 1, "fps": 30, **options})


def packets(stream):
    return list(ContainerReader(io.BytesIO(stream)))


def test_a_low_band_is_predicted_from_the_one_before_until_keyint(small_clip):
    groups = packets(encode(small_clip.frames[:8], keyint=6, qp=26, tools=PAIRS))
    assert [group.key for group in groups] == [True, False, False, True]
    assert len(groups[1].units[0]) < 0.6 * len(groups[0].units[0])


def test_seeking_and_dropping_layers_across_predicted_groups(small_clip):
    stream = encode(small_clip.frames[:8], keyint=4, qp=26, tools=PAIRS)
    for each in (stream, lievc.extract(stream, frame_rate="1/2")):
        whole = list(lievc.decode(each))
        (last,) = lievc.decode(each, start=len(whole) - 1)
        assert all(np.array_equal(a, b) for a, b in zip(last, whole[-1], strict=True))


@pytest.mark.parametrize(("noise", "detach", "expected"), [(2, 1, 0), (20, 1, 1), (20, 0, 0)])
def test_a_block_is_detached_if_its_change_must_be_coded(carphone, noise, detach, expected):
    first = carphone.frames[0][0][40:104, 40:104]
    second = np.clip(first + np.random.default_rng(0).normal(0, noise, first.shape), 0, 255).astype(np.uint8)
    container = ContainerReader(
        io.BytesIO(encode([first, second], qp=24, tools={"open_loop_detach": detach}))
    )
    motion = read_group(container.header, next(iter(container))).motion
    connected = motion.cells[1]["uses"] != 0
    assert connected.mean() > 0.5 and (motion.detached[1][connected] == expected).all()


def test_a_band_survives_being_a_picture():
    samples, scales = blank_pictures(2, (5, 6))
    random = np.random.default_rng(0)
    scales[:] = random.integers(SCALE_ONE, 4 * SCALE_ONE, scales.shape)
    samples[:] = band = random.integers(-8000, 8000, samples.shape)
    plane = BandPlane(samples, scales, depth=10)
    plane.replace_band(plane.picture())
    # Half a step of a 10-bit picture is 8 of the band's, times the scale factor.
    assert 0 < np.abs((samples - band) / (scales / SCALE_ONE)).max() <= 9


@pytest.mark.parametrize(("size", "length"), [((352, 288), 64), ((1280, 720), 16), ((1920, 1080), 8)])
def test_larger_frames_come_in_shorter_groups(size, length):
    assert group_length(VideoFormat(*size), Settings(temporal="mcot")) == length
    assert groups_at_once(VideoFormat(*size), length, threads=4) == (2 if length == 64 else 1)


@pytest.mark.parametrize("pictures", [1, 0])
@pytest.mark.parametrize("passes", [1, 2])
def test_the_bit_rate_is_met(small_clip, passes, pictures):
    tools = {"open_loop_layers": 2, "open_loop_pictures": pictures}
    stream = encode(small_clip.frames, bitrate=60, passes=passes, preset="fast", tools=tools)
    assert len(list(lievc.decode(stream))) == len(small_clip.frames)
    assert 8 * len(stream) * 30 / len(small_clip.frames) / 1000 == pytest.approx(60, rel=0.08)
