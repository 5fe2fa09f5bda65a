"""Binary adaptive range coding, with one entry point for reading, writing and counting.

A syntax function takes a Coder and the value to code, and returns the value coded: a reader ignores
the argument, and a writer or a counter returns it. So each element is described once.

The writer only logs (probability, bit) pairs, which `range_writer` hands to constriction in batches.
The reader is a compiled twin of constriction's RangeDecoder, since adaptive contexts cannot be batched.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.jit import (
    I32,
    U8,
    U16,
    U32,
    Ptr,
    Struct,
    bit_length,
    inline,
    kernel,
    unsigned_below,
    unsigned_shift,
)

COUNT, WRITE, READ, TRACE = range(4)
"""Modes. TRACE reads, and logs as WRITE does."""

PROBABILITY_BITS = 15
CERTAIN = 1 << PROBABILITY_BITS
EVEN = CERTAIN // 2
LEAST_PROBABILITY = 16
STATE_ONE = (1 << 16) - 1
RANGE_PRECISION = 24
WORD_BITS = 32

FAST_RATE = 4
SLOW_RATE = 8
WARM_UP_START = 16
"""A fresh context adapts as if it had seen this many bits; `seen` then counts up to WARM_UP_END."""
WARM_UP_END = 1 << (SLOW_RATE - 1)

COST_ONE = 1024
"""A counter's unit: this much is one bit."""

LOG_CONTEXT_SHIFT = 16
"""A log entry is context << 16 | probability of a one << 1 | bit."""
PLAIN = 1 << 15
"""Marks the logged context of a plain bit."""
MAX_GOLOMB_PREFIX = 24


class Context(Struct):
    """Two running estimates of the probability of a one, in 16 bits, which adapt at different rates."""

    fast: U16
    slow: U16
    seen: U16
    """The slow one's rate is the length of this count, which stops at `most_seen`."""
    most_seen: U16
    fast_rate: U16


class Coder(Struct):
    mode: int
    contexts: Ptr[Context]

    costs: Ptr[I32]
    """COUNT: the price of a zero and of a one in each context. Counting does not adapt."""
    cost: int

    log: Ptr[U32]
    """WRITE and TRACE. The owner empties it before it can overflow."""
    logged: int
    last_context: int
    """Plain bits are logged under the context before them, so that they count towards its element."""

    data: Ptr[U8]
    size: int
    position: int
    range: int
    offset: int
    """READ: the coded number less the low end of the range. Both are unsigned."""
    invalid: bool
    """Set when the stream holds a value that the format forbids."""


def new_contexts(probabilities: NDArray[np.floating] | NDArray[np.integer]) -> NDArray[np.void]:
    """Format 3.2. Contexts that start from the given probabilities of a one, in 256ths."""
    contexts = np.zeros(len(probabilities), Context.numpy_type())
    contexts["fast"] = contexts["slow"] = np.asarray(probabilities, np.uint16) * 256 + 128
    contexts["seen"], contexts["most_seen"], contexts["fast_rate"] = WARM_UP_START, WARM_UP_END, FAST_RATE
    return contexts


def new_reader(payload: bytes, contexts: NDArray[np.void]) -> Coder:
    """Format 3.1. A Coder that reads `payload` and adapts `contexts` in place."""
    coder = Coder(mode=READ, contexts=contexts, data=np.frombuffer(payload, np.uint8), size=len(payload))
    seek(coder, 0)
    return coder


@inline
def probability_of_one(context: Context) -> int:
    return min(max((context.fast + context.slow) >> 2, LEAST_PROBABILITY), CERTAIN - LEAST_PROBABILITY)


@kernel
def _next_word(coder: Coder) -> int:
    """Big-endian. Past the end come zeros, which lets the writer cut its last bytes."""
    word = 0
    for position in range(coder.position, coder.position + WORD_BITS // 8):
        word = word << 8 | (coder.data[position] if position < coder.size else 0)
    coder.position += WORD_BITS // 8
    return word


@kernel
def seek(coder: Coder, position: int) -> None:
    """Format 3.1. Start to read afresh at that byte."""
    coder.position, coder.range = position, -1
    high = _next_word(coder)
    coder.offset = high << WORD_BITS | _next_word(coder)


@inline
def _read(coder: Coder, probability: int) -> int:
    """Format 3.1."""
    scale = unsigned_shift(coder.range, RANGE_PRECISION) << (RANGE_PRECISION - PROBABILITY_BITS)
    zero_share = scale * (CERTAIN - probability)
    bit = 0 if unsigned_below(coder.offset, zero_share) else 1
    width = scale * probability if bit else zero_share
    offset = coder.offset - (zero_share if bit else 0)
    if not unsigned_below(offset, width):
        coder.invalid = True
    if unsigned_shift(width, WORD_BITS) == 0:
        width <<= WORD_BITS
        offset = offset << WORD_BITS | _next_word(coder)
    coder.range = width
    coder.offset = offset
    return bit


@inline
def _transfer(coder: Coder, probability: int, bit: int) -> int:
    if coder.mode != WRITE:
        bit = _read(coder, probability)
    if coder.mode != READ:
        coder.log[coder.logged] = coder.last_context << LOG_CONTEXT_SHIFT | probability << 1 | bit
        coder.logged += 1
    return bit


@inline
def adapt(context: Context, bit: int) -> None:
    target = STATE_ONE if bit else 0
    context.fast += (target - context.fast) >> context.fast_rate
    context.slow += (target - context.slow) >> bit_length(context.seen)
    context.seen = min(context.seen + 1, context.most_seen)


@kernel
def _code_adaptive(coder: Coder, index: int, bit: int) -> int:
    """Format 3.2."""
    context = coder.contexts[index]
    coder.last_context = index
    bit = _transfer(coder, probability_of_one(context), bit)
    adapt(context, bit)
    return bit


@kernel
def _code_plain(coder: Coder, value: int, count: int) -> int:
    coded = 0
    coder.last_context |= PLAIN
    for position in range(count - 1, -1, -1):
        coded = coded << 1 | _transfer(coder, EVEN, value >> position & 1)
    return coded


@inline
def code_flag(coder: Coder, context: int, flag: int) -> int:
    """One bit under an adaptive context."""
    bit = 1 if flag else 0
    if coder.mode == COUNT:
        coder.cost += coder.costs[2 * context + bit]
        return bit
    return _code_adaptive(coder, context, bit)


@inline
def code_bits(coder: Coder, value: int, count: int) -> int:
    """Format 3.3. The low `count` bits of a value, highest first, each at even odds."""
    if coder.mode == COUNT:
        coder.cost += count * COST_ONE
        return value & ((1 << count) - 1)
    return _code_plain(coder, value, count)


@inline
def within(coder: Coder, value: int, limit: int) -> int:
    """A value beyond ±limit makes the stream invalid. It is clamped, since the reader carries on a while."""
    if abs(value) > limit:
        coder.invalid = True
    return min(max(value, -limit), limit)


@kernel
def code_unary(coder: Coder, value: int, highest: int, first_context: int, context_count: int) -> int:
    """Format 3.3. 0 to `highest` as that many ones and a zero. Late bits share the last context."""
    coded = 0
    while coded < highest and code_flag(coder, first_context + min(coded, context_count - 1), value > coded):
        coded += 1
    return coded


@kernel
def code_golomb(coder: Coder, value: int, order: int) -> int:
    """Format 3.3. Exp-Golomb in plain bits. A reader never returns more than 2 ** (order + 25)."""
    base = 0
    for _ in range(MAX_GOLOMB_PREFIX):
        if not code_bits(coder, value >= base + (1 << order), 1):
            break
        base += 1 << order
        order += 1
    return base + code_bits(coder, value - base, order)


@kernel
def code_uniform(coder: Coder, value: int, count: int) -> int:
    """Format 3.3. One of `count` equally likely values, as a truncated binary code."""
    width = bit_length(count) - 1
    short_codes = (2 << width) - count
    head = code_bits(coder, value if value < short_codes else (value + short_codes) >> 1, width)
    if head < short_codes:
        return head
    return 2 * head + code_bits(coder, value + short_codes, 1) - short_codes


@kernel
def code_magnitude(coder: Coder, value: int, first_context: int, context_count: int) -> int:
    """Format 3.3. Exp-Golomb whose prefix is context-coded, for values of unknown spread. Below 2 ** 25."""
    width = code_unary(coder, bit_length(value + 1) - 1, MAX_GOLOMB_PREFIX, first_context, context_count)
    return (1 << width) - 1 + code_bits(coder, value + 1, width)


@kernel
def code_signed(coder: Coder, value: int, first_context: int, context_count: int) -> int:
    """Format 3.3. `code_magnitude` and a plain sign."""
    magnitude = code_magnitude(coder, abs(value), first_context, context_count)
    return -magnitude if magnitude and code_bits(coder, value < 0, 1) else magnitude
