"""A hub's or a zone's price: its nodes, their weights, and the constraints that move it."""

from typing import Literal

import numpy as np

from rtsced.display import figure
from rtsced.engine.families.aggregates import Aggregates
from rtsced.engine.grid.model import index_of
from rtsced.explain.imbalance import energy_by_rule
from rtsced.explain.models import Action, AggregateExplanation, AggregateNode, Term
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import VISIBLE, adds, counted, set_by_factor
from rtsced_schemas.result import AggregatePrice


def explain_aggregate(solved: SolvedInterval, name: str) -> AggregateExplanation:
    interval, published = solved.interval, solved.result.aggregates
    price = published[locate(index_of([each.id for each in published]), name, "hub or zone")]
    is_hub = any(hub.id == name for hub in interval.snapshot.aggregates)
    kind: Literal["hub", "zone"] = "hub" if is_hub else "zone"
    nodes, weights = solved.cleared.family(Aggregates).members(name)
    priced = interval.live[interval.island[nodes]]
    unpriced = [interval.node_ids[node] for node in nodes[~priced]]
    counts = (weights != 0) & (price.lmp is not None)
    nodes, weights = nodes[counts], weights[counts] / (weights.sum() or 1)
    dfax = np.array([solved.node_dfax(row)[nodes] @ weights for row in solved.priced])
    terms = solved.terms(solved.priced, dfax)
    members = [
        AggregateNode(node=at.node, weight=round(weight, 12), lmp=at.lmp or 0)
        for at, weight in zip(map(solved.result.lmps.__getitem__, nodes), weights, strict=True)
    ]
    members.sort(key=lambda each: -abs(each.weight))

    if price.lmp is None:
        cause = (
            "the weights of its priced nodes sum to zero"
            if priced.any()
            else "none of its nodes has one"
        )
        headline, notes = f"{name} has no price because {cause}.", []
    else:
        weighted = "by the snapshot's weights" if is_hub else "weighted by load"
        if not is_hub and not (interval.load_mw[nodes] > 0).any():
            weighted = "equally weighted, as none has load"
        headline, notes = _headline(price, members, weighted, terms), _spread(members)
    if unpriced and price.lmp is not None:
        notes.append(f"It leaves out {counted('node', unpriced)}, for want of a price.")
    actions = []
    for island in np.unique(interval.island[nodes]).tolist():
        if solved.energy_basis(island) != "offers":
            cause, remedy = energy_by_rule(solved, island)
            notes.append(f"In island {interval.island_ids[island]}, {cause}.")
            actions.append(Action(text=remedy))
    felt = {term.constraint for term in terms[:3] if abs(term.amount) >= VISIBLE}
    advice = (solved.advice_on(row) for row in solved.priced if row.id in felt)
    actions += map(solved.adviser.action, {a.constraint: a for a in advice if a}.values())
    return AggregateExplanation(
        **solved.header,
        **dict(price),
        headline=headline,
        notes=notes,
        actions=actions,
        kind=kind,
        constraints=terms,
        nodes=members,
        unpriced_nodes=unpriced,
    )


def _headline(
    price: AggregatePrice, members: list[AggregateNode], weighted: str, terms: list[Term]
) -> str:
    source = f"the average of {len(members):,} nodes {weighted}"
    if len(members) == 1:
        source = f"the price of {members[0].node}"
    drivers = []
    if terms and abs(terms[0].amount) >= VISIBLE:
        drivers.append(f"{terms[0].constraint}{set_by_factor(terms[0])} {adds(terms[0].amount)}")
        if abs(rest := sum(term.amount for term in terms[1:])) >= VISIBLE:
            drivers.append(f"other congestion {adds(rest)}")
    if abs(price.loss or 0) >= VISIBLE:
        drivers.append(f"allowing for losses {adds(price.loss or 0)}")
    parts = "all of it is energy"
    if drivers:
        parts = ", ".join(
            [f"energy is {figure(price.energy)}", *drivers[:-1], f"and {drivers[-1]}"]
        )
    return f"{price.id} is at {figure(price.lmp)} $/MWh, {source}: {parts}."


def _spread(members: list[AggregateNode]) -> list[str]:
    low, high = (pick(members, key=lambda each: each.lmp) for pick in (min, max))
    if high.lmp - low.lmp < VISIBLE:
        return []
    ends = (f"{figure(each.lmp)} at {each.node}" for each in (low, high))
    return [f"Its nodes range from {' to '.join(ends)}."]
