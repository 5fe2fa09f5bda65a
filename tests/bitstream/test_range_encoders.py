"""The compiled encoder writes what constriction's writes."""

import numpy as np
import pytest

import lievc
from lievc.bitstream import range_encoders
from lievc.bitstream.coder import CERTAIN, EVEN, LEAST_PROBABILITY
from lievc.bitstream.range_encoders import CompiledEncoder, ConstrictionEncoder

pytest.importorskip("constriction")


def intervals(encoder, bits, probabilities, batch):
    found = [encoder.interval()]
    for start in range(0, len(bits), batch):
        encoder.encode(*(np.int32(each[start : start + batch]) for each in (bits, probabilities)))
        found.append(encoder.interval())
    return found


def assert_twins(bits, probabilities, batch):
    compiled = intervals(CompiledEncoder(), bits, probabilities, batch)
    assert compiled == intervals(ConstrictionEncoder(), bits, probabilities, batch)
    return compiled


@pytest.mark.parametrize(("count", "batch"), [(300, 1), (5000, 77), (200_000, 70_000)])
@pytest.mark.parametrize("ones", ["likely", 0.0, 0.5, 1.0])
def test_random_bits(count, batch, ones):
    random = np.random.default_rng(count)
    probabilities = random.integers(0, CERTAIN, count) * 2 - EVEN
    probabilities = probabilities.clip(LEAST_PROBABILITY, CERTAIN - LEAST_PROBABILITY)
    bits = random.random(count) < (probabilities / CERTAIN if ones == "likely" else ones)
    assert_twins(bits, probabilities, batch)


def test_a_carry_through_many_words():
    """Bits that keep the interval around one half write words of ones, until it passes that point."""
    encoder, bits, probabilities = CompiledEncoder(), [], np.full(600, 12345, np.int32)
    for _ in probabilities:
        first, width, size = encoder.interval()
        zero_share = (width >> 24 << 9) * (CERTAIN - 12345)
        bits.append(first + zero_share < 1 << (8 * size - 1))
        encoder.encode(np.int32(bits[-1:]), probabilities[:1])
    found = assert_twins(np.array(bits + [True] * 50), np.full(650, 12345), 1)
    assert found[600].first.to_bytes(found[600].size, "big").startswith(b"\x7f" + b"\xff" * 40)
    assert found[-1].shortest().startswith(b"\x80" + bytes(40))


@pytest.mark.parametrize("settings", [{"qp": 20}, {"temporal": "mcot"}], ids=str)
def test_whole_streams(small_clip, monkeypatch, settings):
    expected = lievc.encode(small_clip.frames[:4], threads=1, **settings)
    monkeypatch.setattr(range_encoders, "HAVE_CONSTRICTION", False)
    assert isinstance(range_encoders.new_encoder(), CompiledEncoder)
    assert lievc.encode(small_clip.frames[:4], threads=1, **settings) == expected
