"""Turns a Coder's log into bytes with constriction's range coder."""

import constriction
import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import CERTAIN, PROBABILITY_BITS, RANGE_PRECISION, WORD_BITS, WRITE, Coder

BATCH = 1 << 16
_WINDOW_BITS = 2 * WORD_BITS


def logged_bits(log: NDArray[np.uint32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The bits of a log, and the probability that each had of being one."""
    return (log & 1).astype(np.int32), (log >> 1 & (CERTAIN - 1)).astype(np.int32)


def model_weights(probabilities: NDArray[np.int32]) -> NDArray[np.float64]:
    """Weights that constriction's Categorical takes without rounding: it adds one to each."""
    counts = np.stack([CERTAIN - probabilities, probabilities], axis=1) << (
        RANGE_PRECISION - PROBABILITY_BITS
    )
    return counts - 1.0


class RangeWriter:
    """Code through `coder`, call `drain` at least every `most_bits` bits, then `finish`."""

    def __init__(self, contexts: NDArray[np.void], most_bits: int) -> None:
        self._log = np.empty(BATCH + most_bits, np.uint32)
        self.coder = Coder(mode=WRITE, contexts=contexts, log=self._log)
        self._encoder = constriction.stream.queue.RangeEncoder()
        self._model = constriction.stream.model.Categorical(perfect=False)

    def drain(self) -> None:
        if self.coder.logged >= BATCH:
            self._encode_log()

    def finish(self) -> bytes:
        """The shortest bytes that decode correctly when followed by zeros."""
        self._encode_log()
        settled_words, (low, width) = self._encoder.pos()
        size = (settled_words * WORD_BITS + _WINDOW_BITS) // 8
        sealed = int.from_bytes(
            self._encoder.get_compressed().astype(">u4").tobytes().ljust(size, b"\0"), "big"
        )
        first = sealed - (sealed - low) % (1 << _WINDOW_BITS)
        rounded = (-(-first >> bits) << bits for bits in range(_WINDOW_BITS, -1, -8))
        return (
            next(number for number in rounded if number < first + width).to_bytes(size, "big").rstrip(b"\0")
        )

    def _encode_log(self) -> None:
        for start in range(0, self.coder.logged, BATCH):
            bits, probabilities = logged_bits(self._log[start : min(start + BATCH, self.coder.logged)])
            self._encoder.encode(bits, self._model, model_weights(probabilities))
        self.coder.logged = 0
