import io
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader, write_end, write_group, write_header
from lievc.cli.main import main
from lievc.errors import InputError, StreamError


@pytest.fixture(scope="module")
def pictures(carphone):
    """21 gray frames, 40x32."""
    frames = [frame[0][40:72, 60:100] for frame in carphone.frames]
    return np.stack(frames + frames[-2:-6:-1])


@pytest.fixture(scope="module")
def mcot(pictures):
    return lievc.encode(pictures, temporal="mcot", qp=20, fps=30)


def units(stream):
    return [unit for group in ContainerReader(io.BytesIO(stream)) for unit in group.units]


@pytest.mark.parametrize(
    "options",
    [
        {"structure": "random-access"},
        {"structure": "random-access", "keyint": 16},
        {"structure": "hierarchical-p"},
        {"structure": "intra"},
        {"temporal": "haar-no-update"},
        {"temporal": "haar-closed-loop"},
    ],
    ids=str,
)
def test_without_an_update_step_the_frames_that_stay_are_unchanged(pictures, options):
    stream = lievc.encode(pictures, qp=20, preset="fast", **options)
    for spacing in (2, 8) if options.get("structure") == "intra" else (2, 4, 16):
        thin = lievc.extract(stream, frame_rate=Fraction(1, spacing))
        assert np.array_equal(lievc.decode(thin), lievc.decode(stream)[::spacing])
        assert len(thin) < len(stream) and set(units(thin)) < set(units(stream))


def test_key_frames_always_stay_and_uneven_spacing_is_reported(pictures, caplog):
    stream = lievc.encode(pictures[:10], preset="fast", keyint=5)
    thin = lievc.extract(stream, frame_rate="1/2")
    assert np.array_equal(lievc.decode(thin), lievc.decode(stream)[[0, 2, 4, 5, 7, 9]])
    assert "key frame at 5" in caplog.text


def test_seeking_in_a_thinned_stream(mcot):
    thin = lievc.extract(mcot, frame_rate="1/2")
    assert np.array_equal(lievc.decode(thin, start=9), lievc.decode(thin)[9:])


@pytest.mark.parametrize("mode", ["mcot", "haar"])
@pytest.mark.parametrize("spacing", [2, 4, 16])
def test_low_bands_look_like_the_frames_that_they_replace(pictures, mode, spacing):
    stream = lievc.encode(pictures, temporal=mode, qp=14, fps=30)
    thin = lievc.extract(stream, frame_rate=f"1/{spacing}")
    assert len(thin) < len(stream) and set(units(thin)) < set(units(stream))
    assert lievc.Decoder(io.BytesIO(thin)).format.frame_rate == Fraction(30, spacing)
    assert np.abs(lievc.decode(thin) - pictures[::spacing].astype(int)).mean() < 4


def test_two_halvings_make_a_quarter_and_a_whole_changes_nothing(mcot):
    twice = lievc.extract(lievc.extract(mcot, frame_rate=0.5), frame_rate="1/2")
    assert twice == lievc.extract(mcot, frame_rate="0.25")
    assert lievc.extract(mcot, frame_rate=1) == mcot


@pytest.mark.parametrize("rate", ["1/3", "15", "0", "1/0", "half", "-1/2", "1/128", float("inf"), None])
def test_other_rates_are_refused(mcot, rate):
    with pytest.raises(InputError, match="one of 1, 1/2, 1/4"):
        lievc.extract(mcot, frame_rate=rate)


def test_layers_that_a_stream_lacks_are_refused(mcot, pictures):
    with pytest.raises(InputError, match="leaves 2 of 21"):
        lievc.extract(lievc.encode(pictures, temporal="mcot", keyint=16), frame_rate="1/32")
    with pytest.raises(InputError, match="leaves 4 of 4"):
        lievc.extract(lievc.encode(pictures[:4], keyint=1, preset="fast"), frame_rate="1/2")
    with pytest.raises(InputError, match="already at 1/16"):
        lievc.extract(lievc.extract(mcot, frame_rate="1/16"), frame_rate="1/8")
    with pytest.raises(InputError, match="low-delay"):
        lievc.extract(lievc.encode(pictures[:2], structure="low-delay", preset="fast"), frame_rate="1/2")


def test_wrong_pixels_do_not_get_a_fresh_check(mcot):
    container = ContainerReader(io.BytesIO(mcot))
    groups = [write_group(replace(group, pixel_check=0)) for group in container]
    with pytest.raises(StreamError, match="do not match"):
        lievc.extract(
            b"".join([write_header(container.header), *groups, write_end(21, True)]), frame_rate="1/2"
        )


def test_command(mcot, tmp_path):
    source, output = tmp_path / "in.lie", tmp_path / "out.lie"
    source.write_bytes(mcot)
    assert main(["extract", str(source), "--frame-rate", "1/2", "-o", str(output)]) == 0
    assert output.read_bytes() == lievc.extract(source, frame_rate="1/2")
    assert main(["extract", str(source), "--frame-rate", "1/2", "-o", str(source)]) == 2
    source.write_bytes(mcot[:-20])
    assert main(["extract", str(source), "--frame-rate", "1/4", "-o", str(output)]) == 3
    assert output.read_bytes() == lievc.extract(mcot, frame_rate="1/2")
