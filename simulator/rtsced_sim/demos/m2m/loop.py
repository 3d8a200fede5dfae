"""A day in one process: two engines that exchange rows, or one engine with both fleets."""

from collections.abc import Iterator, Sequence

from rtsced import Engine
from rtsced_schemas import LookAheadStep, ResourceChange, Result, Snapshot
from rtsced_sim.demos.m2m.figures import Interval, measure
from rtsced_sim.demos.m2m.grid import State, joint_snapshot, market_snapshot
from rtsced_sim.demos.m2m.markets import MARKETS, Method, network


def first_state(day: Sequence[Snapshot]) -> State:
    """Every run starts from the joint optimum of its first interval."""
    return State.after(day[0], [Engine(network()).solve(joint_snapshot(day[0], None))])


def two_markets(day: Sequence[Snapshot], method: Method) -> Iterator[Interval]:
    """Both solve at once, so each has the partner's rows of the interval before."""
    engines = {market: Engine(network(), method.rules_for(market)) for market in MARKETS}
    state = first_state(day)
    results: dict[str, Result] = {}
    for whole, coming in zip(day, [*day[1:], day[-1]], strict=True):
        sent, results = results if method.exchanges_rows else {}, {}
        for market, engine in engines.items():
            snapshot = market_snapshot(market, whole, state)
            if method.looks_ahead:
                snapshot = _looking_to(market_snapshot(market, coming, state), snapshot)
            if market.partner in sent:
                snapshot = _with_rows(snapshot, sent[market.partner])
            results[market.name] = engine.solve(snapshot)
        state = State.after(whole, results.values())
        yield measure(state, list(results.values()), settled=method.exchanges_rows)


def joint_optimum(day: Sequence[Snapshot]) -> Iterator[Interval]:
    engine, state = Engine(network()), first_state(day)
    for whole in day:
        result = engine.solve(joint_snapshot(whole, state))
        state = State.after(whole, [result])
        yield measure(state, [result], settled=False)


def _looking_to(coming: Snapshot, snapshot: Snapshot) -> Snapshot:
    changes = {
        each.id: ResourceChange(min_mw=each.min_mw, max_mw=each.max_mw, online=each.online)
        for each in coming.resources
    }
    step = LookAheadStep(loads=coming.loads, resources=changes)
    return snapshot.model_copy(update={"look_ahead": [step]})


def _with_rows(snapshot: Snapshot, partner: Result) -> Snapshot:
    rows = {row.constraint: row.model_dump(mode="json") for row in partner.m2m}
    tags = [
        tag.model_copy(
            update={"m2m": tag.m2m.model_copy(update={"from_partner": rows[tag.constraint_id]})}
        )
        for tag in snapshot.flowgates
        if tag.m2m
    ]
    return snapshot.model_copy(update={"flowgates": tags})
