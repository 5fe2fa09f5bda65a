"""The errors that lievc raises on purpose. Each message is one line that names the cause."""

import logging
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

LONGEST_EXCERPT = 40
LONGEST_WORD = 200
"""Room for a long path."""
LONGEST_MESSAGE = 2000


def printable(name: str) -> str:
    """A name on one line, without control characters or undecodable bytes."""
    return "".join(character if character.isprintable() else "?" for character in name)


def shortened(text: str, longest: int = LONGEST_EXCERPT) -> str:
    kept = (longest - 3) // 2
    return text if len(text) <= longest else f"{text[:kept]}...{text[-kept:]}"


def excerpt(value: object) -> str:
    """A short `repr`, for a value that a file or a caller chose."""
    try:
        return shortened(repr(value))
    except ValueError:  # Python refuses to spell out an integer of thousands of digits
        return "a number of thousands of digits"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that may be a slip of the finger."""
    from difflib import get_close_matches

    known = list(known)
    close = [name for name in known if len(word) > 3 and name.startswith(word)]
    close = close or get_close_matches(word, known, n=1, cutoff=0.75)
    return f"; did you mean {close[0]}?" if close else ""


def one_line(message: str) -> str:
    """Safe for a terminal or a report, whatever the message quotes."""
    words = re.sub("[^ ]+", lambda word: shortened(word[0], LONGEST_WORD), " ".join(message.splitlines()))
    return printable(shortened(words, LONGEST_MESSAGE))


def _keep_to_one_line(record: logging.LogRecord) -> bool:
    if record.args:
        record.args = tuple(item if isinstance(item, Real) else one_line(str(item)) for item in record.args)
    else:
        record.msg = one_line(str(record.msg))
    return True


logging.getLogger("lievc").addFilter(_keep_to_one_line)


class LievcError(Exception):
    """Base class. `exit_status` is what the command line returns for it."""

    exit_status = 1

    def __str__(self) -> str:
        return one_line(super().__str__())


class InputError(LievcError, ValueError):
    """Bad usage, a bad setting, or an input that cannot be read."""

    exit_status = 2


class StreamError(LievcError):
    """A `.lie` stream that is damaged, or needs something that this decoder lacks."""

    exit_status = 3


class DamagedStream(StreamError):
    """The damage lies after the header, so concealing may save some frames."""


class StreamTooLarge(InputError, StreamError):
    """A sound stream whose pictures are larger than the caller allows."""


class NoMemoryForStream(StreamError, MemoryError):
    """The fault is the machine's, so it is never concealed as damage."""

    exit_status = 1


class NoMemoryForInput(InputError, MemoryError):
    exit_status = 1


@contextmanager
def naming_stream(name: object) -> Iterator[None]:
    """Of two streams, say which is at fault."""
    try:
        yield
    except StreamTooLarge:  # which names it already
        raise
    except StreamError as error:
        raise type(error)(f"{name}: {error}") from None


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    if not isinstance(value, Integral) or int(value) < low or (high is not None and int(value) > high):
        span = f"{low} or more" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {excerpt(value)}")
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """Text such as "false" would otherwise count as true."""
    if not isinstance(value, Hashable) or value not in (False, True):
        raise InputError(f"{name} must be True or False, not {excerpt(value)}")
    return bool(value)
