"""The grid's state once both markets have moved, and what each market is told of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from rtsced_schemas import Result, Snapshot, StabilityLimit
from rtsced_sim.demos.m2m.markets import EAST, FLOWGATES, MARKETS, Market
from rtsced_sim.loop import IntervalEnd, starting_from


@dataclass(frozen=True)
class PhysicalState:
    end: IntervalEnd
    served_mw: dict[str, float]
    """Load by node. A market's shortage or surplus falls on its own loads, pro rata."""
    injections_mw: dict[str, float]
    shortage_mw: float
    surplus_mw: float

    @classmethod
    def after(cls, whole: Snapshot, results: Sequence[Result]) -> Self:
        end, injections_mw = IntervalEnd.of(results), defaultdict[str, float](float)
        for resource in whole.resources:
            injections_mw[resource.node] += end.output_mw[resource.id]
        served_mw: dict[str, float] = {}
        shortage_mw = surplus_mw = 0.0
        for market in MARKETS:
            loads = _own(market, whole.loads)
            supply_mw = sum(_own(market, injections_mw).values()) - market.export_mw
            load_mw = sum(loads.values())
            served_mw |= {node: mw * supply_mw / load_mw for node, mw in loads.items()}
            shortage_mw += max(load_mw - supply_mw, 0.0)
            surplus_mw += max(supply_mw - load_mw, 0.0)
        for node, mw in served_mw.items():
            injections_mw[node] -= mw
        return cls(end, served_mw, dict(injections_mw), shortage_mw, surplus_mw)


def market_snapshot(market: Market, whole: Snapshot, state: PhysicalState) -> Snapshot:
    """A market has its own fleet and load. Of the neighbour it knows the last injections."""
    neighbour = {node: -mw for node, mw in state.injections_mw.items() if not market.owns(node)}
    own = {
        "market": market.name,
        "created_at": whole.interval_start,
        "own_zones": list(market.zones),
        "loads": _own(market, whole.loads) | neighbour,
        "initial_loads": _own(market, state.served_mw) | neighbour,
        "resources": [resource for resource in whole.resources if market.owns(resource.node)],
        "flowgates": [flowgate.tag_for(market) for flowgate in FLOWGATES],
    }
    return starting_from(whole.model_copy(update=own), state.end, plays_the_grid=True)


def joint_snapshot(whole: Snapshot, state: PhysicalState | None) -> Snapshot:
    """Put both fleets in one dispatch. Neither may pass its load plus export, so each meets it."""
    interchange = [
        StabilityLimit(
            id=market.name,
            resources=[resource.id for resource in whole.resources if market.owns(resource.node)],
            limit_mw=sum(_own(market, whole.loads).values()) + market.export_mw,
        )
        for market in MARKETS
    ]
    tags = [flowgate.tag_for(EAST) for flowgate in FLOWGATES]  # for the M2M penalty factor
    joint = whole.model_copy(update={"stability_limits": interchange, "flowgates": tags})
    return starting_from(joint, state.end, plays_the_grid=True) if state else joint


def _own(market: Market, by_node: dict[str, float]) -> dict[str, float]:
    return {node: mw for node, mw in by_node.items() if market.owns(node)}
