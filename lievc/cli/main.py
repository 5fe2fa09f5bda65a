"""The `lievc` command: finds the subcommand, runs it, and turns errors into one line and a status."""

import argparse
import atexit
import errno
import gc
import os
import re
import signal
import stat
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from lievc.cli import interrupts
from lievc.errors import InputError, LievcError, one_line, suggestion
from lievc.lab import shell

# Each name is a module beside this one with `add_arguments(parser)` and `run(arguments)`, which may
# return an exit status. Only the chosen one is imported.
COMMANDS = {
    "demo": "encode and decode a rendered clip, prove the match, and plot its curve",
    "encode": "compress a video to a .lie stream",
    "decode": "turn a .lie stream back into video",
    "compare": "measure PSNR, SSIM and MS-SSIM between two clips",
    "info": "describe a .lie stream",
    "extract": "lower the frame rate of a .lie stream without encoding again",
    "inspect": "look inside a .lie stream, block by block, in a browser or as arrays",
    "rd": "sweep clips, variants and QPs into curves and BD-rate tables",
    "benchmark": "score and time the presets against VVenC and others",
    "check-plugin": "test whether a plug-in is deterministic, gets chosen and round-trips",
    "check-predictor": "the same as check-plugin",
    "conformance": "test this decoder, or any other, on the frozen vectors",
    "train": "learn a model for the learned predictor from footage",
    "reproduce": "rerun the experiment of a paper",
}
YOUNG_OBJECTS = 50_000
STATUS_AFTER_CLOSED_PIPE = 141


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, since a later flag would make them ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        if unknown := re.match(r"unrecognized arguments:.*? (--[^\s=]+)", message):
            message += suggestion(unknown[1], self._option_string_actions)
        raise InputError(f"{message} (see {self.prog} --help)")


def parser_for(name: str) -> Parser:
    parser = Parser(prog=f"lievc {name}", description=COMMANDS[name])
    _module_of(name).add_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only results, warnings and errors")
    return parser


def _module_of(name: str) -> ModuleType:
    return import_module("lievc.cli." + name.replace("-", "_"))


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    if words is None:
        words = sys.argv[1:]
        if shell.WINDOWS and words[:1] != ["conformance"]:  # whose patterns name vectors, not files
            words = [each for word in words for each in shell.expand_wildcards(word)]
        _prepare_process(words)
    try:
        try:
            status = _dispatch(list(words))
        except Exception:
            # numpy can swallow the exception of a signal, and then fail in some other way.
            if interrupts.received:
                interrupts.stop(interrupts.received[0])
            raise
        sys.stdout.flush()
        return status
    except LievcError as error:
        return _fail(str(error), error.exit_status)
    except KeyboardInterrupt:
        interrupts.mark_as_handled()
        return _fail("interrupted", interrupts.STATUS_AFTER_SIGNAL + signal.SIGINT)
    except MemoryError:
        return _fail("out of memory", 1)
    except ModuleNotFoundError as error:
        if error.name != "constriction":
            raise
        return _fail("this needs the package constriction, which has no wheel for this system", 1)
    except OSError as error:
        if _is_closed_pipe(error):
            _abandon_output()
            return STATUS_AFTER_CLOSED_PIPE
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def _dispatch(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        return _overview(words)
    arguments = parser_for(words[0]).parse_intermixed_args(words[1:])

    from lievc.cli.messages import reporting

    with reporting(arguments.quiet):
        return _module_of(words[0]).run(arguments) or 0


def _overview(words: list[str]) -> int:
    parser = Parser(prog="lievc", description="An experimental hybrid video codec.")
    if words and not words[0].startswith("-"):
        parser.error(f"unknown command {words[0]!r}{suggestion(words[0], COMMANDS)}")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    if parser.parse_args(words).version:
        print("lievc", import_module("lievc").__version__)
        return 0
    parser.print_help(sys.stderr)
    return InputError.exit_status


def _prepare_process(words: Sequence[str]) -> None:
    interrupts.listen()
    if sys.stdout is None:  # closed: writing fails as it would in C, and only commands that print notice
        sys.stdout = open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: SIM115
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if words and words[0] in ("encode", "decode"):
        # The codec runs its own threads, and BLAS's would only slow the start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(YOUNG_OBJECTS)  # collecting during the imports would take a tenth of the start
        atexit.register(gc.freeze)  # and there is nothing to gain from collecting on the way out


def _is_closed_pipe(error: OSError) -> bool:
    if shell.WINDOWS and error.errno == errno.EINVAL and not error.filename:  # all that Windows says of one
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _fail(message: str, status: int) -> int:
    interrupts.reported.set()
    print("lievc: error:", one_line(message), file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:
        _abandon_output()
    return status


def _abandon_output() -> None:
    """Python flushes standard output once more as it exits, and would print that failure too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
