"""`lievc rd`."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from lievc.cli import flags
from lievc.cli.main import Parser
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError, LievcError
from lievc.lab.rd.families import FAMILIES
from lievc.lab.rd.lineup import EVERY_PEER
from lievc.lab.rd.points import METRICS
from lievc.lab.rd.sweep import DEFAULT_QPS
from lievc.lab.shell import split_words
from lievc.lab.vmaf import MODELS
from lievc.options import RATE_SETTINGS
from lievc.settings import Settings

Value = TypeVar("Value")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "clips", nargs="*", metavar="CLIP", help="any video that encode reads, but not a pipe"
    )
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="folder for the report"
    )
    add_cache_flags(parser)
    _add_curve_flags(parser.add_argument_group("curves"))
    _add_table_flags(parser.add_argument_group("the table"))
    _add_variant_flags(parser)
    flags.add_input_flags(parser)
    flags.add_worker_flags(parser, "points to measure at once (default: one per core)")


def add_cache_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="where points are kept (default: DIR/cache)"
    )
    parser.add_argument("--no-cache", action="store_true", help="measure every point anew")


def _add_curve_flags(group: argparse._ArgumentGroup) -> None:
    def repeatable(flag: str, metavar: str | tuple[str, ...], help: str, **more: Any) -> None:
        group.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{help}; repeatable", **more
        )

    group.add_argument(
        "--qps", "--qp", type=_qps, default=DEFAULT_QPS, metavar="N,N", help="default: 22,27,32,37"
    )
    repeatable("--variant", "NAME:FLAGS", "lievc with further flags, such as 'flat:--structure low-delay'")
    group.add_argument("--ablate", action="store_true", help="add a variant without each tool in turn")
    group.add_argument(
        "--against",
        action="extend",
        default=[],
        type=lambda text: [name.strip().lower() for name in text.split(",") if name.strip()],
        metavar="A,B",
        help=f"other encoders: {', '.join(FAMILIES)}; a preset may follow, as in vvenc-slow",
    )
    repeatable(
        "--command",
        ("NAME", "ENCODE", "DECODE"),
        "any codec, as in: vtm 'enc -i {source_yuv} -q {qp} -b {stream}' 'dec {stream} {decoded_yuv}'",
        nargs=3,
    )
    repeatable("--crfs", "[NAME:]N,N", "qualities of the other codecs, or of one", type=_crfs)
    group.add_argument(
        "--ffmpeg", metavar="COMMAND", help="run the other encoders with this ffmpeg, not PyAV"
    )
    repeatable(
        "--import", "FILE", "add the curves in a CSV, JSON or log, or a folder of them", dest="imports"
    )
    repeatable("--where", "COLUMN=VALUE", "import only such rows")


def _add_table_flags(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--metric", choices=METRICS, default="psnr_yuv", help="for the plots (default: psnr_yuv)"
    )
    group.add_argument("--anchor", metavar="NAME", help="compare every other curve with this one")
    group.add_argument(
        "--class",
        action="append",
        default=[],
        dest="classes",
        metavar="NAME:CLIP,CLIP",
        help="give these clips a mean of their own, as in 'screen:slide*,terminal'; repeatable",
    )
    group.add_argument(
        "--whole-files", action="store_true", help="count the peers' delimiters and repeated headers as rate"
    )
    vmaf = group.add_mutually_exclusive_group()
    vmaf.add_argument("--vmaf-model", choices=MODELS, default=MODELS[0], help=f"default: {MODELS[0]}")
    vmaf.add_argument("--no-vmaf", action="store_true", help="leave VMAF out, which is faster")


def run(arguments: argparse.Namespace) -> int:
    from lievc.lab.rd.study import sweep

    announce_compiling()
    settings = flags.settings_from(arguments)
    variants = [_split("--variant", "NAME:FLAGS", text) for text in arguments.variant]
    classes = [_split("--class", "NAME:CLIP,CLIP", text) for text in arguments.classes]
    with showing_progress() as on_progress:
        report = sweep(
            arguments.clips,
            arguments.output,
            qps=arguments.qps,
            settings=settings,
            plugins=arguments.plugin,
            variants=_each_once(
                "curves", ((name, _changes(name, words, settings)) for name, words in variants)
            ),
            ablate=arguments.ablate,
            against=arguments.against,
            commands=_each_once(
                "curves", ((name, (encode, decode)) for name, encode, decode in arguments.command)
            ),
            crfs=dict(arguments.crfs),
            ffmpeg=arguments.ffmpeg,
            whole_files=arguments.whole_files,
            imports=arguments.imports,
            where=_each_once(
                "columns", (_split("--where", "COLUMN=VALUE", text, "=") for text in arguments.where)
            ),
            metric=arguments.metric,
            vmaf=not arguments.no_vmaf and arguments.vmaf_model,
            anchor=arguments.anchor,
            classes=_each_once("classes", classes),
            cache=arguments.cache,
            use_cache=not arguments.no_cache,
            jobs=arguments.jobs or 0,
            scheduler=arguments.scheduler,
            on_progress=on_progress,
            **flags.read_options_from(arguments),
        )
    if report.rows:
        print(report)
    points, page = count_of(len(report.points), "point"), arguments.output / "index.html"
    log.info("%s (%d from the cache): see %s", points, report.cached, page)
    if report.failures:
        raise LievcError(f"{count_of(len(report.failures), 'point')} failed; the report holds the others")
    return 0


@contextmanager
def showing_progress() -> Iterator[Callable[[int, int], None]]:
    """A new bar for each round of points."""
    with ExitStack() as stack:
        bars: list[Progress] = []

        def on_progress(done: int, total: int) -> None:
            if done:
                bars[-1].advance()
            else:
                stack.close()
                bars.append(stack.enter_context(Progress("measuring", total, "point")))

        yield on_progress


def _split(flag: str, form: str, text: str, separator: str = ":") -> tuple[str, str]:
    name, found, rest = text.partition(separator)
    if not found or not name.strip():
        raise InputError(f"{flag} takes {form}, not {text!r}")
    return name.strip(), rest.strip()


def _each_once(what: str, items: Iterable[tuple[str, Value]]) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for name, value in items:
        if name in found:
            raise InputError(f"two {what} are called {name}")
        found[name] = value
    return found


def _qps(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(word) for word in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 22,27,32,37") from None


def _crfs(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, numbers = text.rpartition(":")
    try:
        return name.strip() or EVERY_PEER, tuple(float(word) for word in numbers.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 22,27 or vvenc:22,27") from None


def _add_variant_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_plugin_flag(parser)
    flags.add_settings_flags(parser, leave_out=RATE_SETTINGS)


def _changes(name: str, words: str, base: Settings) -> dict[str, Any]:
    parser = Parser(prog="lievc rd", add_help=False)
    _add_variant_flags(parser)
    try:
        given = parser.parse_args(split_words(words))
        return {"settings": flags.settings_from(given, base), "plugins": given.plugin}
    except ValueError as error:
        raise InputError(f"variant {name}: {error}") from None
