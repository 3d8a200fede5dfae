"""A day in one process: two engines that exchange rows, or one engine with both fleets."""

from collections.abc import Callable, Generator, Sequence

from rtsced import Engine
from rtsced_schemas import LookAheadStep, ResourceChange, Result, Snapshot
from rtsced_sim.demos.m2m.figures import JudgedInterval, measure
from rtsced_sim.demos.m2m.grid import PhysicalState, joint_snapshot, market_snapshot
from rtsced_sim.demos.m2m.markets import MARKETS, Market, Method, network

Solve = Callable[[int, PhysicalState], list[Result]]
"""From an interval's position in the day, and the grid's state, to each market's result."""


def first_state(day: Sequence[Snapshot]) -> PhysicalState:
    """Every run starts from the joint optimum of its first interval."""
    return PhysicalState.after(day[0], [Engine(network()).solve(joint_snapshot(day[0], None))])


def play(
    day: Sequence[Snapshot], solve: Solve, settled: bool
) -> Generator[JudgedInterval, None, None]:
    state = first_state(day)
    for position, whole in enumerate(day):
        results = solve(position, state)
        state = PhysicalState.after(whole, results)
        yield measure(state, results, settled)


def two_markets(day: Sequence[Snapshot], method: Method) -> Generator[JudgedInterval, None, None]:
    """Both solve at once, so each has the partner's rows of the interval before."""
    engines = {market: Engine(network(), method.rules_for(market)) for market in MARKETS}
    sent: dict[str, Result] = {}

    def snapshot_of(market: Market, position: int, state: PhysicalState) -> Snapshot:
        snapshot = market_snapshot(market, day[position], state)
        if method.looks_ahead:
            coming = day[min(position + 1, len(day) - 1)]
            snapshot = _looking_to(market_snapshot(market, coming, state), snapshot)
        return _with_rows(snapshot, sent[market.partner]) if sent else snapshot

    def solve(position: int, state: PhysicalState) -> list[Result]:
        results = [engines[each].solve(snapshot_of(each, position, state)) for each in MARKETS]
        sent.update({result.market: result for result in results if method.exchanges_rows})
        return results

    return play(day, solve, settled=method.exchanges_rows)


def joint_optimum(day: Sequence[Snapshot]) -> Generator[JudgedInterval, None, None]:
    engine = Engine(network())
    return play(
        day, lambda at, state: [engine.solve(joint_snapshot(day[at], state))], settled=False
    )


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
