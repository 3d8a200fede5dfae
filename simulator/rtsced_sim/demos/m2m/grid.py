"""The grid's state once both markets have moved, and what each market is told of it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from rtsced_schemas import ResourceResult, Result, Snapshot, StabilityLimit
from rtsced_sim.demos.m2m.markets import EAST, FLOWGATES, MARKETS, Market
from rtsced_sim.feeds.rts_gmlc import starting_from


@dataclass(frozen=True)
class State:
    dispatch: list[ResourceResult]
    served_mw: dict[str, float]
    """Load by node. A market's shortage or surplus falls on its own loads, pro rata."""
    injections_mw: dict[str, float]
    imbalance_mw: float
    """Those shortages and surpluses, together."""

    @classmethod
    def after(cls, whole: Snapshot, results: Iterable[Result]) -> Self:
        dispatch = [resource for result in results for resource in result.resources]
        nodes = {resource.id: resource.node for resource in whole.resources}
        injections_mw: dict[str, float] = defaultdict(float)
        for resource in dispatch:
            injections_mw[nodes[resource.id]] += resource.mw
        served_mw: dict[str, float] = {}
        imbalance_mw = 0.0
        for market in MARKETS:
            loads = _own(market, whole.loads)
            supply_mw = sum(_own(market, injections_mw).values()) - market.export_mw
            load_mw = sum(loads.values())
            served_mw |= {node: mw * supply_mw / load_mw for node, mw in loads.items()}
            imbalance_mw += abs(supply_mw - load_mw)
        for node, mw in served_mw.items():
            injections_mw[node] -= mw
        return cls(dispatch, served_mw, dict(injections_mw), imbalance_mw)


def market_snapshot(market: Market, whole: Snapshot, state: State) -> Snapshot:
    """Its own fleet and load. Of the neighbour it knows only the last net injections, as loads."""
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
    return starting_from(whole.model_copy(update=own), state.dispatch)


def joint_snapshot(whole: Snapshot, state: State | None) -> Snapshot:
    """Both fleets in one dispatch. Neither may exceed its load plus export, so each makes that."""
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
    return starting_from(joint, state.dispatch) if state else joint


def _own(market: Market, by_node: dict[str, float]) -> dict[str, float]:
    return {node: mw for node, mw in by_node.items() if market.owns(node)}
