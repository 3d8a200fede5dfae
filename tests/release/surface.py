"""The public surface: for each name, what it `gives` a user's program and what it `needs` of it.

A later version may give more, and may add names. It may neither give less nor need more.
"""

import asyncio
import inspect
import json
import re
from collections import defaultdict
from enum import EnumType
from importlib import import_module
from pathlib import Path
from types import NoneType
from typing import Literal, get_args, get_origin, get_type_hints
from unittest.mock import patch

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

from rtsced import Engine
from rtsced.verify import VerificationError
from rtsced_sim.broker import embedded_broker
from tests.release.driving import PREFIX, client_at, worker_on
from tests.release.reading import at
from tests.support.commands import main_of

_PUBLIC_MODULES = ("rtsced", "rtsced.verify", "rtsced_schemas")
_SHOWN_IN_THE_MANUAL = {
    "rtsced_sim.feeds.synthetic": ["snapshots"],
    "rtsced_sim.importers.case": ["Case"],
}
_INTERNAL = {"rtsced.Engine.clear"}  # as its docstring says
_ROUTES = ("/", "/healthz", "/readyz", "/metrics")


def surface(*more_facts):
    """It runs in a copy of the stored files."""
    return collected([*_python(), *_commands(), *_worker(), *more_facts])


def collected(facts):
    found = defaultdict(lambda: {"gives": set(), "needs": set()})
    for name, side, fact in facts:
        found[name][side].add(fact)
    return {name: {k: sorted(v) for k, v in found[name].items()} for name in sorted(found)}


def breaks(released, found):
    for name, before in released.items():
        if name not in found:
            yield f"{name} is gone"
            continue
        for fact in sorted({*before["gives"]} - {*found[name]["gives"]}):
            yield f"{name} no longer gives: {fact}"
        for fact in sorted({*found[name]["needs"]} - {*before["needs"]}):
            yield f"{name} now needs: {fact}"


def _python():
    exported = {module: import_module(module).__all__ for module in _PUBLIC_MODULES}
    for module, names in (exported | _SHOWN_IN_THE_MANUAL).items():
        for name in names:
            yield from described(f"{module}.{name}", getattr(import_module(module), name))
    instances = {
        "rtsced.Engine": Engine(),
        "rtsced.verify.VerificationError": VerificationError("inputs", ""),
    }
    for name, instance in instances.items():
        yield from ((name, "gives", f"attribute {a}") for a in vars(instance) if a[0] != "_")


def described(name, value):
    """The facts about a function or a class."""
    if not inspect.isclass(value):
        yield from _signature(name, value)
        return
    ours = [base for base in value.__mro__ if not base.__module__.startswith(("pydantic", "built"))]
    yield from ((name, "gives", f"is a {b.__name__}") for b in value.__mro__ if b not in ours)
    if issubclass(value, BaseModel):
        yield from _model(value)
    elif inspect.isfunction(value.__init__):
        yield from _signature(name, value)
    for member in {m for base in ours for m in vars(base) if not m.startswith(("_", "model_"))}:
        if f"{name}.{member}" in _INTERNAL:
            continue
        if inspect.isroutine(found := getattr(value, member)) and callable(found):
            yield from _signature(f"{name}.{member}", found)
        else:
            yield name, "gives", f"attribute {member}"


def _signature(name, function):
    yield name, "gives", "a call"
    if inspect.iscoroutinefunction(function):
        yield from ((name, side, "await") for side in ("gives", "needs"))
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield name, "gives", f"{parameter.name} at position {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield name, "gives", f"{parameter.name} by keyword"
        if parameter.default is not parameter.empty:
            # The text of a function has its address in memory.
            default = "a function" if callable(parameter.default) else repr(parameter.default)
            yield name, "gives", f"{parameter.name} = {default}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield name, "needs", parameter.name


def _model(model):
    schema = model.model_json_schema()
    for title, part in (schema.get("$defs", {}) | {model.__name__: schema}).items():
        yield from ((f"message {title}", "needs", field) for field in part.get("required", ()))
        is_output = part.get("additionalProperties") is not False
        for field, rule in part["properties"].items():
            name = f"message {title}.{field}"
            yield f"message {title}", "gives", field
            if "default" in rule:
                yield name, "gives", f"default {json.dumps(rule['default'])}"
            for kind in _kinds(rule):
                yield name, "gives", kind
                if is_output:  # a reader must know every value that can come
                    yield name, "needs", kind


def _kinds(rule):
    if "anyOf" in rule:
        return [kind for choice in rule["anyOf"] for kind in _kinds(choice)]
    if "enum" in rule or "const" in rule:
        return [json.dumps(value) for value in rule.get("enum") or [rule["const"]]]
    if "items" in rule:
        return [f"list of {kind}" for kind in _kinds(rule["items"])]
    if isinstance(values := rule.get("additionalProperties"), dict):
        keys = [f"key {key}" for key in rule.get("propertyNames", {}).get("enum", ())]
        return keys + [f"map of {kind}" for kind in _kinds(values)]
    return [
        rule.get("$ref", "").rpartition("/")[2] or rule.get("format") or rule.get("type", "any")
    ]


def _commands():
    for program in ("rtsced", "rtsced-sim"):
        with patch.object(typer.Typer, "__call__", autospec=True) as called:
            main_of(program)()
        yield from command_described(program, called.call_args.args[0])


def command_described(program, app):
    return _command(program, typer.main.get_command(app))


def _command(line, command):
    yield line, "gives", "a command"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        names = [f"argument {arguments.index(parameter) + 1}"] if is_argument else parameter.opts
        facts = [
            f"takes {kind}" for kind in _taken(get_type_hints(command.callback)[parameter.name])
        ]
        if getattr(parameter, "_custom_shell_complete", None):  # its choices are loaded on use
            facts += [f"takes {each.value}" for each in parameter.shell_complete(None, "")]
        if parameter.required:
            yield line, "needs", names[0]
        else:
            facts.append(f"default {parameter.default}")
        # Secrets have no flag, and only the help names their variables.
        facts += re.findall(r"RTSCED_\w+", f"{parameter.envvar} {parameter.help}")
        for name in (*names, *parameter.secondary_opts):
            yield from ((f"{line} {name}", "gives", fact) for fact in facts)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{line} {name}", subcommand)


def _taken(annotation):
    """The choices of a flag, or else its type."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    if isinstance(annotation, EnumType):
        return [choice.value for choice in annotation]
    inner = [kind for part in get_args(annotation) if part is not NoneType for kind in _taken(part)]
    return inner or [annotation.__name__]


def _worker():
    with embedded_broker() as url, worker_on(url, "fresh") as worker:
        yield from asyncio.run(_topics(url))
        yield from routes("route", worker.get, _ROUTES)
        yield from metrics(worker.get)


def routes(kind, get, paths):
    for path in paths:
        status, text = get(path)
        yield f"{kind} {path}", "gives", f"status {status}"
        if text.startswith("{"):
            yield from ((f"{kind} {path}", "gives", f"field {key}") for key in json.loads(text))


def metrics(get):
    for family in text_string_to_metric_families(get("/metrics")[1]):
        for sample in family.samples if family.name.startswith("rtsced_") else ():
            yield f"metric {sample.name}", "gives", family.type
            for label, value in sample.labels.items():
                varies = label == "le" or family.name == "rtsced_info"
                yield f"metric {sample.name}", "gives", label if varies else f"{label}={value}"


async def _topics(url):
    """Those of a short session, in which the worker must answer on each of its inputs' topics."""
    later = json.loads(Path("later.json").read_text())
    override = {"id": "any", "constraint": "B1", "penalty_factor": 9, "reason": "reliability"}
    async with client_at(url) as client:
        await client.send("network", later["network"])
        await client.override(override | {"effective_from": at(0)})
        await client.price(later["snapshot"])
        await client.price(later["snapshot"] | {"market_type": "day_ahead"})
        await client.have_refused({})
    async with client_at(url) as latecomer:
        await latecomer.have_refused({})
    return heard(client, latecomer)


def heard(client, latecomer):
    return [
        (f"topic {message.topic.value.replace(PREFIX, 'sced/v1/MARKET/')}", "gives", fact)
        for message in client.heard + latecomer.heard
        for fact in ["messages", *["retained"] * message.retain]
    ]
