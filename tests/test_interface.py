"""What was released stays. `python -m tests.test_interface` records additions in interface.json."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_origin

import pytest

import lievc
from lievc.cli.main import COMMANDS, parser_for
from lievc.tools import TOOLS

RECORD = Path(__file__).with_name("interface.json")


def arguments_of(function):
    """Those that can go by position carry it. `=` marks the optional ones."""
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        variadic = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        place = f"{position}:" if argument.kind <= argument.POSITIONAL_OR_KEYWORD else ""
        yield f"{place}{argument.name}{'=' * (variadic or argument.default is not argument.empty)}"


def parts_of(name, thing):
    if not inspect.isclass(thing):
        yield name, list(arguments_of(thing)) if callable(thing) and not get_origin(thing) else []
    elif issubclass(thing, lievc.jit.Struct):
        yield name, [f".{field}" for field in inspect.get_annotations(thing)]
    else:
        # Kernel's own members are spread over its base class and itself.
        owners = thing.__mro__[1::-1] if thing is lievc.jit.Kernel else [thing]
        members = {key: value for owner in owners for key, value in vars(owner).items() if key[0] != "_"}
        attributes = {*members, *(field.name for field in (fields(thing) if is_dataclass(thing) else ()))}
        made = list(arguments_of(thing)) if any("__init__" in vars(owner) for owner in owners) else []
        yield name, made + [f".{key}" for key in sorted(attributes) if not key.startswith("_")]
        for key, value in members.items():
            if inspect.isfunction(value):
                yield f"{name}.{key}", list(arguments_of(value))


def flags_of(command):
    for action in parser_for(command)._actions:
        for flag in action.option_strings or [action.dest]:
            yield flag + "=" * (not action.required)
            yield from (f"{flag} {choice}=" for choice in action.choices or ())


def interface():
    found = {f"lievc {command}": list(flags_of(command)) for command in COMMANDS}
    for module in (lievc, lievc.plugins, lievc.jit, lievc.papers):
        for name in module.__all__:
            found.update(parts_of(f"{module.__name__}.{name}", getattr(module, name)))
    for setting in fields(lievc.Settings):
        if choices := setting.metadata.get("choices"):
            found[f"setting {setting.name}"] = [f"{choice}=" for choice in choices]
    found["tools"] = [f"{name}=" for name in TOOLS]
    return found


def breaks(released, current):
    for name, parts in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = current[name]
        yield from (f"{name} lost {part}" for part in parts if part not in now and f"{part}=" not in now)
        new = [part for part in now if part not in parts and not part.startswith(".")]
        yield from (f"{name} now needs {part}" for part in new if not part.endswith("="))


def test_nothing_that_was_released_is_broken():
    assert list(breaks(json.loads(RECORD.read_bytes()), interface())) == []


def test_additions_are_recorded():
    assert interface() == json.loads(RECORD.read_bytes())


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda a, b=0, c=0, *, d=0: None, False),
        (lambda a=0, b=0: None, False),
        (lambda a, c=0, b=0: None, True),
        (lambda a, b: None, True),
        (lambda a, *, b=0: None, True),
        (lambda a, b=0, *, c: None, True),
    ],
)
def test_a_break_is_told_from_an_addition(later, is_broken):
    released = dict(parts_of("f", lambda a, b=0: None))
    assert any(breaks(released, dict(parts_of("f", later)))) == is_broken


if __name__ == "__main__":
    if broken := list(breaks(json.loads(RECORD.read_bytes()), interface())):
        raise SystemExit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in interface().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
