"""Every command and flag, from Typer."""

import re
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from manual.reference.markup import bounds, link, listed, table
from rtsced.cli import build_app

PROGRAMS = {"rtsced": "rtsced.commands", "rtsced-sim": "rtsced_sim.commands"}
_INTRODUCTION = """\
# Commands

There are two programs. `rtsced` prices, explains and operates a market. `rtsced-sim` imports grids,
and makes feeds, recordings and studies. Every command takes `--help`. Bad input ends a command with
a message that names the cause, and with exit status 2."""


def page() -> Iterator[str]:
    yield _INTRODUCTION
    for program, package in PROGRAMS.items():
        yield from _sections(program, get_command(build_app(package, "")), level=2)


def _sections(name: str, command: Any, level: int) -> Iterator[str]:
    context = command.context_class(command, info_name=name)
    children = dict(sorted(getattr(command, "commands", {}).items()))
    text, _, example = (command.help or "").partition("Example:")
    yield f"{'#' * level} {name}"
    yield _prose(text.strip())
    if not children:
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"Usage: `{' '.join([name, *map(_placeholder, arguments), '[FLAGS]'])}`"
        yield f"```console\n$ {' '.join(example.split())}\n```"
    yield table(
        ["Command", "What it does"],
        (
            [link(f"{name} {word}", f"`{word}`"), _prose(child.help.split("\n\n")[0])]
            for word, child in children.items()
        ),
    )
    yield table(
        ["Argument or flag", "Default", "Meaning"],
        (_row(each, context) for each in command.params if not each.hidden),
    )
    for word, child in children.items():
        yield from _sections(f"{name} {word}", child, level + 1)


def _placeholder(argument: Any) -> str:
    name = (argument.metavar or argument.name.upper()).strip("[]")
    return name if argument.required else f"[{name}]"


def _row(parameter: Any, context: Any) -> list[str]:
    spelling = parameter.get_help_record(context)[0]
    notes = [_prose(parameter.help or "")]
    if choices := re.search(r"<(\S+\|\S+)>", spelling):
        spelling = spelling.replace(choices[0], "CHOICE")
        notes.append(f"Choose {listed([f'`{each}`' for each in choices[1].split('|')], 'or')}.")
    if parameter.param_type_name == "argument":
        spelling = _placeholder(parameter)
    if allowed := bounds(parameter.min, parameter.max):
        notes.append(f"Range: {allowed}.")
    if parameter.multiple:
        notes.append("It may be repeated.")
    if parameter.envvar:
        notes.append(f"Environment variable: `{parameter.envvar}`.")
    return [f"`{spelling}`", _default(parameter), " ".join(notes)]


def _default(parameter: Any) -> str:
    default = parameter.default
    if parameter.required:
        return "required"
    if isinstance(default, bool):
        return "on" if default else "off"
    if isinstance(default, list | tuple):
        return ", ".join(f"`{each}`" for each in default)
    return "" if default in (None, "") else f"`{default}`"


def _prose(text: str) -> str:
    """Help is written for a terminal, where flags, addresses and variables are not set as code."""
    code = r"`[^`]*`|(--[a-z][\w-]*|mqtts?://[\w:]*|RTSCED_[A-Z_*]+)"
    return re.sub(code, lambda found: f"`{found[1]}`" if found[1] else found[0], text)
