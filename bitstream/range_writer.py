"""Turns a Coder's log into bytes."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import (
    CERTAIN,
    LOG_CONTEXT_SHIFT,
    PLAIN,
    WRITE,
    Coder,
    Context,
    adapt,
    code_bits,
    code_flag,
)
from lievc.bitstream.range_encoders import new_encoder
from lievc.jit import U32, Ptr, kernel

BATCH = 1 << 16


def logged_bits(log: NDArray[np.uint32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The bits of a log, and the probability that each had of being one."""
    return (log & 1).astype(np.int32), (log >> 1 & (CERTAIN - 1)).astype(np.int32)


@kernel
def learn(contexts: Ptr[Context], log: Ptr[U32], count: int) -> None:
    """Adapt the contexts as coding the logged decisions would."""
    for i in range(count):
        context = log[i] >> LOG_CONTEXT_SHIFT
        if context < PLAIN:
            adapt(contexts[context], log[i] & 1)


@kernel
def _code_again(coder: Coder, log: Ptr[U32], count: int) -> None:
    for i in range(count):
        context = log[i] >> LOG_CONTEXT_SHIFT
        if context < PLAIN:
            code_flag(coder, context, log[i] & 1)
        else:
            code_bits(coder, log[i] & 1, 1)


class RangeWriter:
    """Code through `coder`, call `drain` at least every `most_bits` bits, then `finish`."""

    def __init__(self, contexts: NDArray[np.void], most_bits: int) -> None:
        self._log = np.empty(BATCH + most_bits, np.uint32)
        self.coder = Coder(mode=WRITE, contexts=contexts, log=self._log)
        self._encoder = new_encoder()

    def drain(self) -> None:
        if self.coder.logged >= BATCH:
            self._encode_log()

    def rewrite(self, log: NDArray[np.uint32]) -> None:
        """Write the decisions of another coder's log, at the odds of this one. `most_bits` ≥ BATCH."""
        for start in range(0, len(log), BATCH):
            self.drain()
            _code_again(self.coder, log[start:], min(BATCH, len(log) - start))
        self.drain()

    def finish(self, following: bytes = b"") -> bytes:
        """The fewest bytes that decode correctly, and then `following`. A reader sees zeros after that."""
        self._encode_log()
        return self._encoder.interval().shortest(following) + following

    def _encode_log(self) -> None:
        for start in range(0, self.coder.logged, BATCH):
            bits, probabilities = logged_bits(self._log[start : min(start + BATCH, self.coder.logged)])
            self._encoder.encode(bits, probabilities)
        self.coder.logged = 0
