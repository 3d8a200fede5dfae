"""The public surface that came after the first release, in the terms of `surface`."""

import asyncio
import dataclasses
import json
from contextlib import chdir
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

from pydantic import BaseModel

from rtsced import Engine
from rtsced.bus import BusError, connect
from rtsced.explain import explain
from rtsced.settlement import UnsettledError
from rtsced.store import ResultSet, Window
from rtsced_schemas import Network, Snapshot
from rtsced_sim.broker import embedded_broker
from tests.release.driving import MARKET, PARTNER, client_at, console_on, relay_on, worker_on
from tests.release.reading import at
from tests.release.readings import COAST
from tests.release.surface import described, heard, metrics, routes

_MODULES = (
    *("rtsced.frames", "rtsced.explain", "rtsced.store", "rtsced.settlement", "rtsced.bus"),
    *("rtsced.admission", "rtsced.overrides", "rtsced.cli", "rtsced.display", "rtsced_sim"),
)
_QUESTIONS = {
    **{"node": "CITY", "constraint": "FG", "resource": "COAL", "aggregate": "HUB"},
    **{"link": "CABLE", "phase_shifter": "SOUTH", "reserve": "SYNC"},
}
_CONSOLE_ROUTES = ("/", "/console/api/status", "/console/api/interval")


def later_facts():
    """It runs in a copy of the stored files."""
    with chdir(COAST):
        later = json.loads(Path("later.json").read_text())
        return [*_python(), *_explanations(later), *_services(later), *_console()]


def _python():
    exported = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, _MODULES)
        for name in module.__all__
    }
    for name, value in exported.items():
        yield from _exported(name, value)
        bases = value.__mro__[1:] if isinstance(value, type) else ()
        yield from ((name, "gives", f"is a {n}") for n, base in exported.items() if base in bases)
    _, unit = get_args(get_type_hints(exported["rtsced_sim.NetworkAlone"])["units"])
    for field in get_type_hints(unit):
        yield "rtsced_sim.NetworkAlone.units", "gives", f"attribute {field}"
    with ResultSet(Window()) as results:
        yield from _attributes("rtsced.store.ResultSet", results)
    yield from _attributes("rtsced.settlement.UnsettledError", UnsettledError("any", ""))


def _exported(name, value):
    if isinstance(value, int | str):
        yield name, "gives", f"value {value!r}"
    elif get_args(value):
        yield name, "gives", "an annotation"
    else:
        yield from described(name, value)
    if isinstance(value, type):
        protocols = ("__enter__", "__iter__", "__aiter__", "__len__", "__getitem__", "_repr_html_")
        yield from ((name, "gives", method) for method in protocols if hasattr(value, method))
    if dataclasses.is_dataclass(value):
        yield from ((name, "gives", f"attribute {f.name}") for f in dataclasses.fields(value))


def _attributes(name, instance):
    return [(name, "gives", f"attribute {a}") for a in vars(instance) if a[0] != "_"]


def _explanations(later):
    engine, snapshot = Engine(Network(**later["network"])), Snapshot(**later["snapshot"])
    for subject, name in _QUESTIONS.items():
        found = explain(engine, snapshot, **{subject: name})
        yield from _fields(f"rtsced.explain.explain({subject})", type(found))


def _fields(path, annotation):
    """By the path to each, since the classes that are returned have no public names."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield path, "gives", f"attribute {name}"
            yield from _fields(f"{path}.{name}", field.annotation)
    for part in get_args(annotation):
        yield from _fields(path, part)


def _services(later):
    with (
        embedded_broker() as url,
        worker_on(url, "fresh", "--relayed") as worker,
        relay_on(url, "fresh-relay") as relay,
    ):
        yield from asyncio.run(_topics(url, relay, later))
        yield from asyncio.run(_connection(url))
        yield from routes("relay route", relay.get, ("/healthz", "/readyz", "/metrics"))
        yield from metrics(relay.get)
        yield from metrics(worker.get)


async def _topics(url, relay, later):
    """Those of a short session, in which the relay must take its partner's rows."""
    async with client_at(url) as client:
        await client.send(f"m2m/{MARKET}", later["partner's rows"], PARTNER)
        relay.wait_for_rows(PARTNER, datetime.fromisoformat(at(3)))
        await client.send("network", later["network"])
        await client.send("snapshot", later["snapshot"])
        await client.next(f"m2m/{PARTNER}")
        await client.send("snapshot", later["snapshot"] | {"market_type": "day_ahead"})
        await client.next("day-ahead/look-ahead")
        await client.have_refused({})
    async with client_at(url) as latecomer:
        await latecomer.have_refused({})
    return heard(client, latecomer)


async def _connection(url):
    async with connect(url) as bus:
        return [
            *_attributes("rtsced.bus.Bus", bus),
            *_attributes("rtsced.bus.Bus.address", bus.address),
            *_attributes("rtsced.bus.BusError", BusError(bus.address, "")),
        ]


def _console():
    with console_on("recording.jsonl.gz") as get:
        yield from routes("console route", get, _CONSOLE_ROUTES)
