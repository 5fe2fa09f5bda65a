"""What symbols cost: the paper's entropy estimates, and the bytes of a range coder that decodes again."""

from collections.abc import Callable, Generator

import constriction
import numpy as np

from lievc.errors import LievcError
from lievc.lab.training.dense.operators import Array

Model = Generator[Array, Array, None]
"""Yields the probabilities for a row of symbols, and is then sent that row."""

BACK_OFF = 16  # How many sightings a context needs before it outweighs the broader statistics.
RANGE_BYTES = 2  # The size of an alphabet has to be sent too.


def entropy_bits(symbols: Array) -> float:
    counts = np.unique(symbols, return_counts=True)[1]
    return float(-counts @ np.log2(counts / counts.sum()))


def conditional_entropy_bits(symbols: Array) -> float:
    """The entropy of a sequence of indices, each given the one before."""
    previous = np.concatenate([[0], symbols[:-1]])
    return entropy_bits(previous * (symbols.max() + 1) + symbols) - entropy_bits(previous)


def parameter_bytes(indices: Array) -> int:
    """Code (frame, block) indices, each in the context of the block before."""
    alphabet = np.arange(indices.max() + 2)

    def model() -> Model:
        size = len(alphabet)
        pairs, singles, jumps = np.zeros((size, size)), np.ones(size), np.full(2 * size, 0.5)
        previous = np.zeros(len(indices), int)
        while True:
            near = jumps[alphabet - previous[:, None]]
            broad = (near / near.sum(axis=1, keepdims=True) + singles / singles.sum()) / 2
            row = yield pairs[previous] + BACK_OFF * broad
            for counts, seen in ((pairs, (previous, row)), (singles, row), (jumps, row - previous)):
                np.add.at(counts, seen, 1)
            previous = row

    return _coded_bytes(indices.T, model)


def residual_bytes(levels: Array) -> int:
    """Code (frame, block, frequency) levels with one adaptive distribution for each frequency."""
    reach = np.abs(levels).max() + 1

    def model() -> Model:
        counts = np.tile(4 / (1 + np.arange(-reach, reach + 1) ** 2), (levels.shape[2], 1))
        while True:
            for frequency in counts:
                np.add.at(frequency, (yield frequency), 1)

    return _coded_bytes(levels.transpose(0, 2, 1).reshape(-1, levels.shape[1]) + reach, model)


def _coded_bytes(rows: Array, new_model: Callable[[], Model]) -> int:
    categorical = constriction.stream.model.Categorical

    def arguments(weights: Array, shared: tuple[int, ...]) -> tuple[object, ...]:
        if weights.ndim == 1:
            return categorical(weights, perfect=False), *shared
        return categorical(perfect=False), weights

    rows = np.ascontiguousarray(rows, np.int32)
    encoder, model = constriction.stream.queue.RangeEncoder(), new_model()
    weights = next(model)
    for row in rows:
        encoder.encode(row, *arguments(weights, ()))
        weights = model.send(row)
    words = encoder.get_compressed()

    decoder, model = constriction.stream.queue.RangeDecoder(words), new_model()
    weights = next(model)
    for row in rows:
        decoded = decoder.decode(*arguments(weights, row.shape))
        if not np.array_equal(decoded, row):
            raise LievcError("the range coder did not decode what it was given")
        weights = model.send(decoded)
    return words.nbytes + RANGE_BYTES
