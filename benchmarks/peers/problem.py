"""Our JSON files as plain data, and the loop that times a peer on them."""

import gc
import json
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any, Protocol

import networkx

from benchmarks.speed.cases import case_in, intervals, report

Record = dict[str, Any]


@dataclass(frozen=True)
class Unit:
    id: str
    node: str
    min_mw: float
    min_cost: float
    """$/h at min_mw: the offer integrated from 0 MW, as in our production cost."""
    blocks: list[tuple[float, float]]
    """Above min_mw: each one's size in MW, and its price."""


@dataclass(frozen=True)
class Problem:
    base_mva: float
    nodes: list[str]
    branches: list[Record]
    """The closed ones."""
    outages: list[str]
    """Branches whose loss is a contingency and splits nothing, found without our engine."""
    units: list[Unit]
    loads: dict[str, float]


class Peer(Protocol):
    def load(self, problem: Problem) -> Callable[[], None]:
        """Put the problem into the peer's own data structure, and return the call to be timed."""

    def answer(self) -> tuple[float, dict[str, float]]:
        """Cost in $/h, and LMPs by node."""


def read(folder: Path, name: str) -> Problem:
    network = json.loads((folder / "network.json").read_bytes())
    snapshot = json.loads((folder / f"{name}.json").read_bytes())
    closed = [b for b in network["branches"] if b["id"] not in snapshot["branches_out"]]
    graph = networkx.MultiGraph((b["from_node"], b["to_node"]) for b in closed)
    bridges = {frozenset(ends) for ends in networkx.bridges(graph)}
    meshed = {b["id"] for b in closed if frozenset((b["from_node"], b["to_node"])) not in bridges}
    lost = [branch for (branch,) in (c["branches"] for c in network["contingencies"])]
    return Problem(
        network["base_mva"],
        [node["id"] for node in network["nodes"]],
        [{"normal_mw": inf, "emergency_mw": inf, "shift_degrees": 0.0} | b for b in closed],
        [branch for branch in lost if branch in meshed],
        [_unit(resource) for resource in snapshot["resources"] if resource["online"]],
        snapshot["loads"],
    )


def _unit(resource: Record) -> Unit:
    min_mw, max_mw = resource["min_mw"], resource["max_mw"]
    min_cost, bottom = 0.0, -inf
    mw_by_price: dict[float, float] = {}
    for block in resource["offer"]:
        top, price = block["up_to_mw"], block["price"]
        at_zero, at_min, at_max = (min(max(mw, bottom), top) for mw in (0, min_mw, max_mw))
        min_cost += price * (at_min - at_zero)
        mw_by_price[price] = mw_by_price.get(price, 0) + at_max - at_min
        bottom = top
    blocks = [(mw, price) for price, mw in mw_by_price.items() if mw]
    return Unit(resource["id"], resource["node"], min_mw, min_cost, blocks)


def measure(name: str, new_peer: Callable[[], Peer], folder: Path) -> None:
    new_peer().load(read(folder.parent / "warm-peers", "first"))()
    for interval in intervals(case_in(folder).peers[name]):
        if interval == "first":
            peer = new_peer()
        problem = read(folder, interval)
        solve = peer.load(problem)
        gc.collect()
        gc.disable()  # as in our engine's solve
        start = perf_counter()
        solve()
        seconds = perf_counter() - start
        gc.enable()
        cost, lmps = peer.answer()
        report(
            interval=interval, seconds=seconds, outages=len(problem.outages), cost=cost, lmps=lmps
        )
