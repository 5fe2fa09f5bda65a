import numpy as np
import pytest

from lievc.bitstream import coder as coding
from lievc.bitstream.coder import (
    Coder,
    code_bits,
    code_flag,
    code_golomb,
    code_signed,
    code_unary,
    code_uniform,
)
from lievc.bitstream.range_encoders import model_weights
from lievc.bitstream.range_writer import RangeWriter, logged_bits
from lievc.jit import I32, Ptr, kernel

FIELDS = 6


@kernel
def code_rows(coder: Coder, values: Ptr[I32], rows: int) -> None:
    for _ in range(rows):
        values[0] = code_flag(coder, 0, values[0])
        values[1] = code_bits(coder, values[1], 5)
        values[2] = code_unary(coder, values[2], 4, 1, 2)
        values[3] = code_golomb(coder, values[3], 1)
        values[4] = code_uniform(coder, values[4], 11)
        values[5] = code_signed(coder, values[5], 3, 4)
        values += FIELDS


def contexts():
    return coding.new_contexts(np.full(8, 128))


def random_rows(rows, seed):
    rng = np.random.default_rng(seed)
    columns = [rng.random(rows) < 0.02, *(rng.integers(0, top, rows) for top in (32, 5, 5000, 11))]
    return np.stack([*columns, rng.laplace(0, 30, rows)], axis=1).astype(np.int32)


def write(values, following=b""):
    writer = RangeWriter(contexts(), 100 * len(values))
    code_rows(writer.coder, values.copy(), len(values))
    writer.drain()
    return writer.finish(following)


@pytest.mark.parametrize("rows", [0, 1, 2, 3, 50, 5000])
def test_what_is_written_is_read(rows):
    for seed in range(200 if rows < 100 else 2):
        values = random_rows(rows, seed)
        decoded = np.zeros_like(values)
        code_rows(coding.new_reader(write(values), contexts()), decoded, rows)
        assert np.array_equal(decoded, values)


@pytest.mark.parametrize("following", [b"\0", b"\xff" * 9, b"\x80\x01", b"strip"])
def test_other_bytes_can_follow_at_the_cost_of_one_at_most(following):
    for seed in range(200):
        values = random_rows(seed % 4, seed)
        payload, decoded = write(values, following), np.zeros_like(values)
        code_rows(coding.new_reader(payload, contexts()), decoded, len(values))
        assert np.array_equal(decoded, values)
        assert payload.endswith(following) and len(payload) <= len(write(values) + following) + 1


def test_the_reader_agrees_with_constriction_and_wastes_under_two_bytes():
    constriction = pytest.importorskip("constriction")
    values = random_rows(3000, 1)
    payload = write(values)
    reader, log = coding.new_reader(payload, contexts()), np.zeros(300_000, np.uint32)
    reader.mode, reader.log = coding.TRACE, log
    code_rows(reader, np.zeros_like(values), len(values))
    bits, probabilities = logged_bits(log[: reader.logged])
    words = np.frombuffer(payload + bytes(8 + -len(payload) % 4), ">u4").astype(np.uint32)
    model = constriction.stream.model.Categorical(perfect=False)
    decoded = constriction.stream.queue.RangeDecoder(words).decode(model, model_weights(probabilities))
    assert np.array_equal(decoded, bits)
    ideal = -np.log2(np.where(bits, probabilities, coding.CERTAIN - probabilities) / coding.CERTAIN).sum() / 8
    assert len(payload) < ideal + 2


def test_a_counter_prices_plain_and_adaptive_bits():
    counter = Coder(mode=coding.COUNT, costs=np.tile(np.array([1, 10], np.int32), 8))
    code_rows(counter, np.array([1, 31, 2, 0, 10, -1], np.int32), 1)
    assert counter.cost == 10 + 21 + 11 + (5 + 2 + 4 + 2) * coding.COST_ONE
