"""Binary decisions, contexts and binarisations (3.1 to 3.3)."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import constriction
import numpy as np

from lievc.conformance.arithmetic import InvalidStream, clamp, log2


@dataclass(slots=True)
class Context:
    """3.2. `rate` and `most` differ from these only with `rich_contexts` (3.4)."""

    fast: int
    slow: int
    seen: int
    rate: int = 4
    most: int = 128


Contexts = dict[str, list[Context]]
Tally = Counter[str]
"""How often a flag of each element was 1, and how often some of the processes ran. It affects no pixel."""


def start_contexts(probabilities: dict[str, list[int]]) -> Contexts:
    return {
        element: [Context(256 * t + 128, 256 * t + 128, 16) for t in row]
        for element, row in probabilities.items()
    }


@cache
def _model(p: int) -> Any:
    weights = np.array([(32768 - p) * 512 - 1, p * 512 - 1], np.float64)
    return constriction.stream.model.Categorical(weights, perfect=False)


class UnitReader:
    """The range decoder of one unit. The text's context "skip"[2] is the two arguments `"skip", 2`."""

    def __init__(self, payload: bytes, contexts: Contexts, tally: Tally) -> None:
        words = np.frombuffer(payload + bytes(8 + -len(payload) % 4), ">u4")
        self._decoder = constriction.stream.queue.RangeDecoder(words.astype(np.uint32))
        self.size = len(payload)
        self.contexts = contexts
        self.tally = tally

    def decide(self, p: int) -> int:
        """3.1."""
        try:
            return int(self._decoder.decode(_model(p)))
        except AssertionError:
            raise InvalidStream("a unit leaves the range of its decoder") from None

    def flag(self, element: str, index: int) -> int:
        """3.2."""
        c = self.contexts[element][index]
        bit = self.decide(clamp((c.fast + c.slow) >> 2, 16, 32752))
        target = 65535 if bit else 0
        c.fast += (target - c.fast) >> c.rate
        c.slow += (target - c.slow) >> c.seen.bit_length()
        c.seen = min(c.seen + 1, c.most)
        self.tally[element] += bit
        return bit

    def bits(self, n: int) -> int:
        value = 0
        for _ in range(n):
            value = 2 * value + self.decide(16384)
        return value

    def unary(self, top: int, element: str, index: int, n: int) -> int:
        v = 0
        while v < top and self.flag(element, index + min(v, n - 1)):
            v += 1
        return v

    def golomb(self, k: int) -> int:
        base = 0
        for _ in range(24):
            if not self.bits(1):
                break
            base += 1 << k
            k += 1
        return base + self.bits(k)

    def uniform(self, n: int) -> int:
        k = log2(n)
        short = (2 << k) - n
        v = self.bits(k)
        return v if v < short else 2 * v + self.bits(1) - short

    def magnitude(self, element: str, index: int, n: int) -> int:
        k = self.unary(24, element, index, n)
        return (1 << k) - 1 + self.bits(k)

    def tree(self, n: int, element: str, index: int) -> int:
        """7.9."""
        m = 1
        for _ in range(n):
            m = 2 * m + self.flag(element, index + m)
        return m - (1 << n)

    def with_sign(self, m: int) -> int:
        return -m if m and self.bits(1) else m

    def signed(self, element: str, index: int, n: int) -> int:
        return self.with_sign(self.magnitude(element, index, n))
