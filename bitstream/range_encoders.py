"""Two range encoders that write the same bytes: constriction's, and a compiled twin for where it is missing.

Each narrows an interval of numbers, any of which decodes to the bits that it was given (format 3.1).
"""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import CERTAIN, PROBABILITY_BITS, RANGE_PRECISION, WORD_BITS
from lievc.jit import I32, U32, Ptr, Struct, inline, kernel, unsigned_shift

WORD_MASK = (1 << WORD_BITS) - 1
WINDOW_BITS = 2 * WORD_BITS
HAVE_CONSTRICTION = find_spec("constriction") is not None
"""It has no wheel for Linux on ARM."""


class Interval(NamedTuple):
    """The `width` numbers from `first` on, each `size` bytes long."""

    first: int
    width: int
    size: int

    def shortest(self, following: bytes = b"") -> bytes:
        """The fewest bytes that lie in the interval, when those others and then zeros come after them."""
        for spared in range(WINDOW_BITS // 8, -1, -1):
            ending = int.from_bytes(following[:spared].ljust(spared, b"\0"), "big")
            if (gap := (ending - self.first) % 256**spared) < self.width:
                break
        written = (self.first + gap).to_bytes(self.size, "big")[: self.size - spared]
        return written if following else written.rstrip(b"\0")


def model_weights(probabilities: NDArray[np.int32]) -> NDArray[np.float64]:
    """Weights that constriction's Categorical takes without rounding: it adds one to each."""
    counts = np.stack([CERTAIN - probabilities, probabilities], axis=1) << (
        RANGE_PRECISION - PROBABILITY_BITS
    )
    return counts - 1.0


class ConstrictionEncoder:
    def __init__(self) -> None:
        import constriction

        self._encoder = constriction.stream.queue.RangeEncoder()
        self._model = constriction.stream.model.Categorical(perfect=False)

    def encode(self, bits: NDArray[np.int32], probabilities: NDArray[np.int32]) -> None:
        """Each bit comes with the probability that it had of being one, out of CERTAIN."""
        self._encoder.encode(bits, self._model, model_weights(probabilities))

    def interval(self) -> Interval:
        settled_words, (low, width) = self._encoder.pos()
        size = (settled_words * WORD_BITS + WINDOW_BITS) // 8
        sealed = int.from_bytes(
            self._encoder.get_compressed().astype(">u4").tobytes().ljust(size, b"\0"), "big"
        )
        return Interval(sealed - (sealed - low) % (1 << WINDOW_BITS), width, size)


class Progress(Struct):
    words: int
    """How long the interval's first number is so far."""
    width: int
    """Unsigned."""


@inline
def _add(number: Ptr[U32], words: int, amount: int) -> None:
    """Long addition of an unsigned amount to a big-endian number."""
    while amount:
        words -= 1
        total = number[words] + (amount & WORD_MASK)
        number[words] = total
        amount = unsigned_shift(amount, WORD_BITS) + (total >> WORD_BITS)


@kernel
def _narrow(progress: Progress, first: Ptr[U32], bits: Ptr[I32], probabilities: Ptr[I32], count: int) -> None:
    """Format 3.1, from the writer's side. `first` is followed by a zero word for each bit."""
    for i in range(count):
        scale = unsigned_shift(progress.width, RANGE_PRECISION) << (RANGE_PRECISION - PROBABILITY_BITS)
        zero_share = scale * (CERTAIN - probabilities[i])
        if bits[i]:
            _add(first, progress.words, zero_share)
        progress.width = scale * probabilities[i] if bits[i] else zero_share
        if unsigned_shift(progress.width, WORD_BITS) == 0:
            progress.width <<= WORD_BITS
            progress.words += 1


class CompiledEncoder:
    def __init__(self) -> None:
        self._progress = Progress(words=WINDOW_BITS // WORD_BITS, width=-1)
        self._first = np.zeros(self._progress.words, np.uint32)

    def encode(self, bits: NDArray[np.int32], probabilities: NDArray[np.int32]) -> None:
        if len(self._first) < (needed := self._progress.words + len(bits)):
            self._first = np.pad(self._first, (0, needed))
        _narrow(self._progress, self._first, bits, probabilities, len(bits))

    def interval(self) -> Interval:
        first = self._first[: self._progress.words].astype(">u4").tobytes()
        return Interval(int.from_bytes(first, "big"), self._progress.width % (1 << WINDOW_BITS), len(first))


def new_encoder() -> ConstrictionEncoder | CompiledEncoder:
    return ConstrictionEncoder() if HAVE_CONSTRICTION else CompiledEncoder()
