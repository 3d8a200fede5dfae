"""Transmission constraints as linear functions of the injections.

flow = flow with no output + dfax @ controls

The controls are the injection at each site, then the turn of each phase shifter, then a partner's
relief of each flowgate on which that is counted.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_FLOATS, Floats
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.matrices import NO_TRIPLETS, Triplets
from rtsced.engine.market.terms import Terms, resolve
from rtsced.engine.model.interval import Interval, by_node
from rtsced_schemas import InputError
from rtsced_schemas.fields import RunName

# The kinds of their rows and columns in the LP.
FLOW = "flow"
VIOLATION = "violation"


def row_key(constraint_id: str, sign: int, step: int = 0) -> int:
    """Return what identifies an LP row from one program to the next."""
    return hash((constraint_id, sign > 0, step))


@dataclass(frozen=True, eq=False)
class Constraint:
    """One limit, in one direction: a supplied one, or a facility's in one case."""

    id: str
    key: RowKey | None  # None if it is supplied
    monitored_facility: str
    contingency_facility: str
    sign: int
    limit_mw: float
    target_mw: float
    terms: Terms
    penalised_as: dict[RunName, str]  # constraints with one name here share one violation
    dfax: Floats  # by control

    @property
    def names(self) -> set[str]:
        """Those by which a rule can name it."""
        return {self.id} if self.key is None else {self.id, self.monitored_facility}

    def overloaded(self, flow_mw: float) -> bool:
        return flow_mw > self.target_mw + MW_TOLERANCE


@dataclass(frozen=True)
class Batch:
    """Constraints that were computed together."""

    constraints: list[Constraint]
    dfax: Floats  # by constraint and control
    # Each flow in terms of the base-case branch flows. A supplied constraint has none of those,
    # and its constant is its flow with no output.
    from_branches: Expression
    from_lost_sites: Triplets = NO_TRIPLETS  # and of the sites that its contingency loses


def supplied_constraints(interval: Interval) -> tuple[Batch, Floats]:
    """Return them with their dfax by node."""
    given = sorted(interval.snapshot.constraints, key=attrgetter("id"))
    nodal_dfax, idle_mw = np.zeros((len(given), len(interval.node_ids))), np.zeros(len(given))
    change_mw = -interval.load_mw - interval.initial_injection_mw() if given else NO_FLOATS
    for position, each in enumerate(given):
        if interval.grid and interval.grid.model.pair_named(each.id):
            raise InputError(
                f"constraints[{each.id}].id: network {interval.grid.model.id!r} has a branch or "
                "row of that id"
            )
        nodal_dfax[position] = by_node(
            interval.node_index, each.dfax, f"constraints[{each.id}].dfax"
        )
        idle_mw[position] = each.initial_flow_mw + nodal_dfax[position] @ change_mw
    constraints, dfax = [], np.zeros((len(given), interval.own_controls + len(interval.relieved)))
    dfax[:, : len(interval.sites)] = nodal_dfax[:, interval.sites]
    for each, own_dfax in zip(given, dfax, strict=True):
        terms = resolve(interval.rule_book, (each.id,), each.m2m, each.control_percent, each.kind)
        constraints.append(
            Constraint(
                id=each.id,
                key=None,
                monitored_facility=each.monitored_facility or each.id,
                contingency_facility=each.contingency_facility,
                sign=1,
                limit_mw=each.limit_mw,
                target_mw=terms.target_mw(each.limit_mw),
                terms=terms,
                penalised_as={"dispatch": each.id, "pricing": each.id},
                dfax=own_dfax,
            )
        )
    return Batch(constraints, dfax, Expression(idle_mw)), nodal_dfax
