"""Flags that several commands share. The encoder's come from the fields of `Settings`."""

import argparse
import re
from collections.abc import Collection, Iterable
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.lab.text import align
from lievc.options import RATE_SETTINGS, combine_settings
from lievc.settings import PLUGIN_SETTINGS, PRESETS, Settings
from lievc.tools import TOOLS
from lievc.video.source import parse_size

PLACEHOLDERS = {"bitrate": "KBPS", "model": "FILE", "qp_map": "FILE", "predictors": "A,B"}
PLACEHOLDERS |= dict.fromkeys(PLUGIN_SETTINGS, "A,B")
SWITCH_WORDS = {"on": 1, "true": 1, "yes": 1, "off": 0, "false": 0, "no": 0}


def add_settings_flags(parser: argparse.ArgumentParser, leave_out: Collection[str] = ()) -> None:
    group = parser.add_argument_group("encoder settings")
    rate = group.add_mutually_exclusive_group() if "qp" not in leave_out else group
    for setting in fields(Settings):
        if "help" in setting.metadata and setting.name not in leave_out:
            flag = "--" + setting.name.replace("_", "-")
            home = rate if setting.name in RATE_SETTINGS else group
            action = home.add_argument(flag, **_flag_for(setting))
            if setting.name == "passes" and "bitrate" in leave_out:  # idle, but a release took it
                action.help = argparse.SUPPRESS
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_tool_value,
        metavar="TOOL=VALUE",
        help="override one of the tools below with on, off or a number; repeatable",
    )
    rows = [["tool", *PRESETS]]
    rows += [[name, *(str(getattr(tool, preset)) for preset in PRESETS)] for name, tool in TOOLS.items()]
    meanings = ["", *(tool.help.replace("%", "%%") for tool in TOOLS.values())]
    lines = (
        f"  {' '.join(row)}  {meaning}".rstrip() for row, meaning in zip(align(rows), meanings, strict=True)
    )
    parser.epilog = "\n".join(["tools, and their values in each preset:", *lines])


def settings_from(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """`base`, changed by the flags that were given."""
    given = {item.name: getattr(arguments, item.name) for item in fields(Settings) if item.name in arguments}
    if given.get("bitrate") == 0:
        raise InputError("bitrate must be a positive number of kbit/s, not 0")
    return combine_settings(base, given | {"tools": dict(arguments.set)})


def _flag_for(setting: "Field[Any]") -> dict[str, Any]:
    kind = setting.type
    help = setting.metadata["help"].replace("%", "%%")
    flag: dict[str, Any] = {"default": argparse.SUPPRESS, "help": help}
    if kind is bool:
        return flag | {"action": "store_true"}
    if setting.default:
        flag["help"] += f" (default: {setting.default})"
    metavar = "|".join(setting.metadata["choices"]) or PLACEHOLDERS.get(setting.name, "N")
    parse = kind if kind in (int, float) else _number_or_text if setting.name == "keyint" else str
    return flag | {"type": parse, "metavar": metavar}


def _number_or_text(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def _tool_value(text: str) -> tuple[str, int]:
    name, _, value = (part.strip() for part in text.partition("="))
    if (underscored := name.replace("-", "_")) in TOOLS:
        name = underscored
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
    group.add_argument(
        "--size", type=_size, metavar="WxH", help="size of raw video, if its name does not say"
    )
    group.add_argument(
        "--pix-fmt",
        metavar="F",
        help="layout of raw video, or what to convert RGB and containers to: "
        "yuv420p, yuv422p, yuv444p or gray, with 10le after it for 10 bits; "
        "raw input may also be nv12, nv21, p010le, yuyv422, rgb24, gbrp and the like",
    )
    group.add_argument("--fps", metavar="R", help="frame rate, such as 25 or 30000/1001")
    add_max_pixels_flag(group)


def add_max_pixels_flag(parser: argparse.ArgumentParser | argparse._ArgumentGroup) -> None:
    parser.add_argument(
        "--max-pixels", type=int, metavar="N", help="refuse pictures of more than N luma samples, undecoded"
    )


def read_options_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `open_video`."""
    names = "start", "frames", "size", "pix_fmt", "fps", "max_pixels"
    return {name: getattr(arguments, name) for name in names}


def _size(text: str) -> tuple[int, int]:
    try:
        return parse_size(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(error) from None


def add_plugin_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a Python file that registers a predictor, a filter or another stage; repeatable",
    )


def load_plugins(paths: Iterable[Path]) -> list[str]:
    """The names of the stages that they register."""
    names = []
    for path in paths:
        from lievc.plugins import load_plugin

        names += load_plugin(path)
    return names


def add_worker_flags(parser: argparse.ArgumentParser, jobs_help: str) -> None:
    group = parser.add_argument_group("running side by side")
    group.add_argument("--jobs", type=int, metavar="N", help=jobs_help)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask scheduler's workers")
