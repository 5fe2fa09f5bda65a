"""`lievc conformance`."""

import argparse
import math
from fnmatch import fnmatchcase
from functools import partial

from tqdm import tqdm

from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError
from lievc.lab.text import printable
from lievc.lab.vectors.command import Command
from lievc.lab.vectors.judging import Decode, Failed, attempt, decode_here, fault
from lievc.lab.vectors.manifest import FOLDER, Vector, read_manifest

MOST_TIMEOUTS_IN_A_ROW = 2
CONVENTION = """\
COMMAND runs once for each vector, without a shell.

  {input}    becomes the stream's path. With only {output}, the stream comes on standard input.
  {output}   becomes the path to write. With only {input}, standard output is read.
  {threads}  becomes the value of --threads.

With neither {input} nor {output}, the two paths are appended, in that order.

For a valid stream, exit with 0 and write Y4M or raw planes (10 bits as two bytes, little-endian).
For an invalid one, exit with 1 to 125. A crash or a timeout fails either kind.

examples:
  lievc conformance --decoder "python -m lievc.conformance"
  lievc conformance --decoder "lievc decode {input} -o {output}" "open-*"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = CONVENTION, argparse.RawDescriptionHelpFormatter
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these vectors; * matches anything")
    parser.add_argument("--decoder", metavar="COMMAND", help="a decoder to test in place of lievc's own")
    parser.add_argument("--threads", type=int, default=0, metavar="N", help="0 for one per core (default)")
    parser.add_argument(
        "--timeout", type=float, default=120, metavar="SECONDS", help="for each run of COMMAND (default: 120)"
    )


def run(arguments: argparse.Namespace) -> int:
    vectors, decode = _select(arguments.names), _decoder(arguments)
    failures = timeouts = 0
    with Progress("decoding", len(vectors), "vector") as progress:
        for vector in vectors:
            outcome = attempt(vector, decode)
            if problem := fault(vector, outcome):
                failures += 1
                tqdm.write(printable(f"FAILED {vector.name}: {problem}"))  # above the bar
            progress.advance()
            timeouts = timeouts + 1 if isinstance(outcome, Failed) and outcome.hung else 0
            if timeouts == MOST_TIMEOUTS_IN_A_ROW:
                break
    if failures:
        log.info("the vectors and their manifest are in %s", FOLDER)
    left = f", {len(vectors) - progress.done} not run after {timeouts} timeouts in a row"
    print(
        f"{count_of(len(vectors), 'vector')}: {progress.done - failures} passed, {failures} failed"
        + left * (progress.done < len(vectors))
    )
    return int(failures > 0)


def _select(patterns: list[str]) -> list[Vector]:
    vectors = [vector for vector in read_manifest() if vector.is_stream]
    patterns = [pattern.removesuffix(".lie") for pattern in patterns] or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(vector.name, pattern) for vector in vectors):
            raise InputError(f"no vector is named {pattern!r}: they are in {FOLDER}")
    return [vector for vector in vectors if any(fnmatchcase(vector.name, pattern) for pattern in patterns)]


def _decoder(arguments: argparse.Namespace) -> Decode:
    if arguments.threads < 0:
        raise InputError(f"threads must be 0 or more, not {arguments.threads}")
    if not 0 < arguments.timeout < math.inf:
        raise InputError(f"the timeout must be a positive number of seconds, not {arguments.timeout:g}")
    if arguments.decoder is None:
        announce_compiling()
        return partial(decode_here, threads=arguments.threads)
    command = Command(arguments.decoder, arguments.threads, arguments.timeout)
    if arguments.threads and not command.mentions("{threads}"):
        log.warning("--threads has no effect, since the command does not mention {threads}")
    return command
