from dataclasses import replace

import numpy as np
import pytest

from lievc.encoder.rate.rate_control import FirstPass, GroupSize, OnePass, SecondPass
from lievc.encoder.stream import Encoder
from lievc.errors import InputError
from lievc.settings import Settings


@pytest.mark.parametrize(("passes", "tolerance"), [(1, 0.1), (2, 0.03)])
@pytest.mark.parametrize("structure", ["random-access", "low-delay"])
@pytest.mark.parametrize("kilobits", [12, 60])
def test_the_rate_is_met(round_trip, small_clip, passes, tolerance, structure, kilobits):
    frames = (small_clip.frames + small_clip.frames[::-1]) * 4
    result = round_trip(
        small_clip.format, frames, bitrate=kilobits, passes=passes, structure=structure, preset="fast"
    )
    rate = 8 * len(result.stream) * float(small_clip.format.frame_rate) / len(frames) / 1000
    assert rate == pytest.approx(kilobits, rel=tolerance)


def test_a_rate_out_of_reach_is_reported(round_trip, small_clip, caplog):
    round_trip(small_clip.format, small_clip.frames, bitrate=0.01, preset="fast")
    assert "instead of 0.01 kbit/s" in caplog.text


@pytest.mark.parametrize(
    "options", [{"bitrate": -1}, {"bitrate": float("nan")}, {"bitrate": 9, "lossless": True}]
)
def test_bad_rates_are_refused(options):
    with pytest.raises(InputError, match="bit ?rate"):
        Settings(**options)


def test_a_rate_needs_a_frame_rate(small_clip):
    with pytest.raises(InputError, match="--fps"):
        Encoder(replace(small_clip.format, frame_rate=None), Settings(bitrate=9))


def simulate(control, loads):
    """Where groups of 32 frames settle, when sizes halve every 8 QPs and not as the model has it."""
    for load in loads:
        while not control.accept(GroupSize(32, control.qp, round(load * 2 ** (-control.qp / 8)))):
            pass
    return control.accepted


def test_the_second_pass_holds_its_qp_through_easy_and_hard_scenes(small_clip):
    loads = [*[2e5, 3e4] * 4, *[1e4] * 8, *[2e5] * 4]
    first = simulate(FirstPass(small_clip.format, 40), loads)
    second = simulate(SecondPass(small_clip.format, 40, first), loads)
    one = simulate(OnePass(small_clip.format, 40), loads)
    seconds = 32 * len(loads) / float(small_clip.format.frame_rate)
    assert sum(group.size for group in second) * 8 / seconds / 1000 == pytest.approx(40, rel=0.02)
    assert np.std([group.qp for group in second]) < 2 < 8 < np.std([group.qp for group in one])
