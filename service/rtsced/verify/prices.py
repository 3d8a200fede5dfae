"""Published prices follow from the pricing run's, by the shortage and surplus rules."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from rtsced.verify.failure import MW, PRICE, RELATIVE, expect, listed, near
from rtsced.verify.groups import zone
from rtsced.verify.power_flow import Floats
from rtsced.verify.run import Run
from rtsced.verify.system import System
from rtsced_schemas import Result, Rules
from rtsced_schemas.result import IslandResult


def check_energy_prices(system: System, result: Result, rules: Rules, pricing: Run) -> None:
    islands = listed("islands", result.islands, system.islands)
    short_of_reserve = np.zeros(len(islands))
    shortfalls = {row.id: row.shortfall_mw for row in result.reserves}
    for requirement in system.snapshot.reserve_requirements:
        if shortfall_mw := shortfalls[requirement.id]:
            reached = [system.island_of[at] for at in zone(system, requirement)]
            where = slice(None) if requirement.resources is None else reached
            short_of_reserve[where] = np.maximum(short_of_reserve[where], shortfall_mw)
    for island, shortfall_mw in zip(islands, short_of_reserve.tolist(), strict=True):
        supporting = pricing.proof.energy_prices.get(island.id)
        # Whether a shortfall within the tolerance is one at all is the result's to say.
        price, uncapped = _energy(island, supporting, shortfall_mw, rules, 0.0)
        if not near(island.energy_price, price):
            price, uncapped = _energy(island, supporting, shortfall_mw, rules, MW)
        subject = f"island {island.id}"
        expect("prices", subject, island, energy_price=price, uncapped_energy_price=uncapped)
    live = [island for island in islands if island.energy_price is not None]
    most_mw = max((island.load_mw for island in live), default=0.0)
    largest = [island for island in live if island.load_mw >= most_mw - MW]
    headline = result.energy_price, result.uncapped_energy_price
    allowed = [(i.energy_price, i.uncapped_energy_price) for i in largest] or [(None, None)]
    price, uncapped = headline if headline in allowed else allowed[0]
    expect("prices", "the system", result, energy_price=price, uncapped_energy_price=uncapped)


def _energy(
    island: IslandResult, supporting: float | None, shortfall_mw: float, rules: Rules, zero: float
) -> tuple[float | None, float | None]:
    cap, floor = rules.pricing.shortage_cap, rules.pricing.surplus_price
    if supporting is None:
        return None, None
    if island.shortage_mw > zero:
        return cap, max(cap, supporting)
    if island.surplus_mw > zero:
        return floor, min(floor, supporting)
    return min(supporting, cap) if shortfall_mw > zero else supporting, supporting


def check_lmps(system: System, result: Result, congestion: Floats, slack: float) -> None:
    islands = listed("islands", result.islands, system.islands)
    energy = np.array([island.energy_price for island in islands], dtype=float)[system.island]
    congestion = np.where(system.energised, congestion, np.nan)
    loss = -energy * system.sensitivity
    lmp = energy + congestion + loss
    prices = listed("lmps", result.lmps, system.nodes, key="node")
    parts = {"energy": energy, "loss": loss, "congestion": congestion, "lmp": lmp}
    _compare("node {node}", prices, parts, slack)
    resources = listed("resources", result.resources, system.positions)
    _compare("resource {id}", resources, {"lmp": lmp[system.node_of]}, slack)


def _compare(subject: str, rows: Sequence[object], parts: dict[str, Floats], slack: float) -> None:
    """In the arrays, NaN stands for null."""
    fields = list(map(vars, rows))
    for field, expected in parts.items():
        found = np.array(list(map(itemgetter(field), fields)), dtype=float)
        wrong = (np.abs(found - expected) > slack) | (np.isnan(found) != np.isnan(expected))
        for at in np.flatnonzero(wrong).tolist():
            value = None if np.isnan(expected[at]) else expected[at]
            expect("prices", subject.format(**fields[at]), rows[at], within=slack, **{field: value})


def price_slack(*prices: Floats) -> float:
    """The solver's error grows with the largest price in play."""
    return PRICE + RELATIVE * max(float(np.abs(values).max(initial=0.0)) for values in prices)
