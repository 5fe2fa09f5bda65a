"""Flags that several commands share. The encoder's come from the fields of `Settings`."""

import argparse
import re
import types
import typing
from collections.abc import Iterable
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.settings import TOOLS, Settings

RATE_SETTINGS = ("qp", "bitrate", "lossless")
SWITCH_WORDS = {"on": 1, "true": 1, "yes": 1, "off": 0, "false": 0, "no": 0}


def add_settings_flags(parser: argparse.ArgumentParser, leave_out: Iterable[str] = ()) -> None:
    group = parser.add_argument_group("encoder settings")
    rate = group.add_mutually_exclusive_group() if "qp" not in leave_out else group
    for setting in fields(Settings):
        if "help" in setting.metadata and setting.name not in leave_out:
            flag = "--" + setting.name.replace("_", "-")
            (rate if setting.name in RATE_SETTINGS else group).add_argument(flag, **_flag_for(setting))
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_tool_value,
        metavar="TOOL=VALUE",
        help="override one of the preset's tools with on, off or a number; repeatable. "
        + "; ".join(f"{name}: {tool.help}" for name, tool in TOOLS.items()).replace("%", "%%"),
    )


def settings_from(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """`base`, changed by the flags that were given."""
    base = base or Settings()
    given = {item.name: getattr(arguments, item.name) for item in fields(base) if item.name in arguments}
    return replace(base, **given, tools={**base.tools, **dict(arguments.set)})


def _flag_for(setting: "Field[Any]") -> dict[str, Any]:
    kind = typing.get_type_hints(Settings)[setting.name]
    if isinstance(kind, types.UnionType):
        kind = typing.get_args(kind)[0]
    help = setting.metadata["help"].replace("%", "%%")
    flag: dict[str, Any] = {"default": argparse.SUPPRESS, "help": help}
    if kind is bool:
        return flag | {"action": argparse.BooleanOptionalAction if setting.default else "store_true"}
    if setting.default not in (None, (), ""):
        flag["help"] += f" (default: {setting.default})"
    placeholder = "N" if kind in (int, float) else "NAME" if kind is str else "A,B"
    metavar = "|".join(setting.metadata.get("choices", ())) or setting.metadata.get("metavar") or placeholder
    return flag | {"type": kind if kind in (int, float) else str, "metavar": metavar}


def _tool_value(text: str) -> tuple[str, int]:
    name, _, value = (part.strip() for part in text.partition("="))
    if name not in TOOLS:
        name = next((known for known in TOOLS if known.replace("_", "-") == name.replace("_", "-")), name)
    if value.lower() in SWITCH_WORDS:
        return name, SWITCH_WORDS[value.lower()]
    if not re.fullmatch(r"-?[0-9]+", value):
        raise argparse.ArgumentTypeError(f"{text!r} is not TOOL=on, TOOL=off or TOOL=NUMBER")
    return name, int(value)


def add_range_flags(parser: argparse.ArgumentParser | argparse._ArgumentGroup) -> None:
    parser.add_argument("--start", type=int, default=0, metavar="N", help="skip the first N frames")
    parser.add_argument("--frames", type=int, metavar="N", help="use at most N frames")


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    add_range_flags(group)
    group.add_argument("--size", type=_size, metavar="WxH", help="size of raw YUV, if its name does not say")
    group.add_argument(
        "--pix-fmt",
        metavar="F",
        help="layout of raw YUV, or what to convert RGB and containers to: "
        "yuv420p, yuv422p, yuv444p or gray, with 10le after it for 10 bits",
    )
    group.add_argument("--fps", metavar="R", help="frame rate, such as 25 or 30000/1001")


def read_options_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `open_video`."""
    return {name: getattr(arguments, name) for name in ("start", "frames", "size", "pix_fmt", "fps")}


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 352x288")
    return int(match[1]), int(match[2])


def add_plugin_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a Python file that registers a predictor; repeatable",
    )


def load_plugins(paths: Iterable[Path]) -> None:
    for path in paths:
        if not path.is_file():
            raise InputError(f"there is no plug-in file {path}")
        from lievc.plugins import load_plugin

        load_plugin(path)


def add_worker_flags(parser: argparse.ArgumentParser, jobs_help: str) -> None:
    group = parser.add_argument_group("running side by side")
    group.add_argument("--jobs", type=int, metavar="N", help=jobs_help)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask scheduler's workers")
