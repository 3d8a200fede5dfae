"""Transmission constraints as linear functions of the injections.

flow = flow with no output + dfax @ (injection by site)
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, NO_FLOATS, NO_INTS, Floats, Ints, totals
from rtsced.grid.grid import Grid, RowKey
from rtsced.grid.losses import Losses
from rtsced.grid.model import BASE
from rtsced.grid.reference import Reference
from rtsced.grid.targets import Relaxation, Targets
from rtsced.lp.expression import Expression
from rtsced.market.terms import FacilityTerms, Terms, resolve
from rtsced.model.interval import Interval, by_node
from rtsced.model.solution import Solution
from rtsced_schemas import InputError
from rtsced_schemas.fields import BASE_CASE, RunName

# The kinds of their rows and columns in the LP.
FLOW = "flow"
VIOLATION = "violation"


def row_key(constraint_id: str, sign: int, step: int = 0) -> int:
    """Identifies an LP row from one program to the next."""
    return hash((constraint_id, sign > 0, step))


@dataclass(frozen=True, eq=False)
class Constraint:
    """One limit, in one direction: a supplied one, or a branch's in one case."""

    id: str
    key: RowKey | None  # None if it is supplied
    monitored_facility: str
    contingency_facility: str
    sign: int
    limit_mw: float
    target_mw: float
    terms: Terms
    penalised_as: dict[RunName, str]  # constraints with one name here share one violation
    dfax: Floats  # by site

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
    dfax: Floats  # by constraint and site
    # Each flow in terms of the base-case branch flows. A supplied constraint has none of those,
    # and its constant is its flow with no output.
    from_branches: Expression


def supplied_constraints(interval: Interval) -> tuple[Batch, Floats]:
    """With their dfax by node."""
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
    constraints, dfax = [], nodal_dfax[:, interval.sites]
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


class NetworkConstraints:
    """There are too many to list, so they are found by screening and computed on demand."""

    def __init__(self, interval: Interval, grid: Grid, reference: Reference) -> None:
        self.interval, self.grid, self.reference = interval, grid, reference
        model = grid.model
        self.terms = FacilityTerms(model, interval.snapshot, interval.rule_book)
        self._idle_flows: dict[Losses, Floats] = {}

        # Rows near their target are found too: advice needs them, and so may the next interval.
        near = 1 - interval.rules.advice.near_target_percent / 100
        self._base_threshold_mw = near * self.terms.control * model.normal_mw - MW_TOLERANCE
        target_mw = self.terms.control * model.emergency_mw
        self.targets = Targets(
            target_mw=target_mw,
            threshold_mw=near * target_mw - MW_TOLERANCE,
            base_is_looser=model.normal_mw > model.emergency_mw,
            exempt=list(self.terms.pairs),
        )

    def flows(self, solution: Solution) -> Floats:
        """By branch, in the base case."""
        injection_mw = self.interval.net_injection_mw(solution.site_mw)
        return self.reference.flows(injection_mw - solution.losses.placed_mw)

    def idle_flows(self, losses: Losses) -> Floats:
        """Likewise, with no output from any resource."""
        if losses not in self._idle_flows:
            withdrawn_mw = self.interval.load_mw + losses.placed_mw
            self._idle_flows[losses] = self.reference.flows(-withdrawn_mw)
        return self._idle_flows[losses]

    def near_target(self, solution: Solution, dispatch: Solution | None) -> list[RowKey]:
        """Each facility's base row and worst contingency rows, if near or over their target.

        With `dispatch`, the targets are those of the pricing run.
        """
        flows = self.flows(solution)
        near = np.flatnonzero(np.abs(flows) >= self._base_threshold_mw).tolist()
        keys = [RowKey(branch, BASE, 1 if flows[branch] > 0 else -1) for branch in near]
        if self.grid.screen:
            relaxation = None
            if dispatch and self.terms.relaxes.any():
                margin_mw = self.interval.rules.pricing.relaxation_margin_mw
                relaxes, stepped = self.terms.relaxes, self.terms.relaxes & self.terms.stepped
                relaxation = Relaxation(self.flows(dispatch), margin_mw * relaxes, stepped)
            keys += map(RowKey._make, self.grid.screen.worst_rows(flows, self.targets, relaxation))
        return keys

    def first_rows(self) -> list[RowKey]:
        """The pairs with terms of their own, which the screen leaves out, and the recent rows."""
        grid, pairs = self.grid, self.terms.pairs
        named = [RowKey(*pair, sign) for pair in pairs if grid.enforces(*pair) for sign in (1, -1)]
        recent = [k for k in grid.recent_rows if k.pair not in pairs and grid.enforces(*k.pair)]
        monitored = grid.monitored([key.pair for key in recent], self.interval.sites)
        # After switching, a recent row's outage may have no effect. In doubt, the screen decides.
        return named + [
            key
            for key, flow in zip(recent, monitored, strict=True)
            if key.contingency == BASE or np.abs(flow.weights[1:]).sum() >= 1e-6
        ]

    def batch(self, keys: list[RowKey]) -> Batch:
        interval, (branch, _, sign) = self.interval, np.array(keys, np.intp).reshape(-1, 3).T
        monitored = self.grid.monitored([key.pair for key in keys], interval.sites)
        owner: Ints = np.repeat(np.arange(len(keys)), [len(flow.branches) for flow in monitored])
        branches = np.concatenate([NO_INTS, *(flow.branches for flow in monitored)])
        weights: Floats = np.concatenate([NO_FLOATS, *(flow.weights for flow in monitored)])
        weights *= sign[owner]
        from_branches = Expression(np.zeros(len(keys)), (owner, branches, weights))

        # Shift factors are kept against each island's root; dfax is against its reference.
        dfax = np.array([flow.shift_factors for flow in monitored])
        dfax *= sign[:, None]
        offset = totals(owner, weights * self.reference.offsets[branches], len(keys))
        same_island = interval.island[self.grid.model.from_node[branch], None]
        same_island = same_island == interval.island[interval.sites]
        np.subtract(dfax, offset[:, None], out=dfax, where=same_island)
        return Batch(list(map(self._constraint, keys, dfax)), dfax, from_branches)

    def _constraint(self, key: RowKey, dfax: Floats) -> Constraint:
        model, name = self.grid.model, self.grid.model.row_id(*key.pair)
        facility, in_base_case = model.branch_ids[key.branch], key.contingency == BASE
        limit_mw = float((model.normal_mw if in_base_case else model.emergency_mw)[key.branch])
        shared = self.terms.of_branch(key.branch)
        terms = self.terms.pairs.get(key.pair, shared)
        return Constraint(
            id=name,
            key=key,
            monitored_facility=facility,
            contingency_facility=BASE_CASE
            if in_base_case
            else model.contingency_ids[key.contingency],
            sign=key.sign,
            limit_mw=limit_mw,
            target_mw=terms.target_mw(limit_mw),
            terms=terms,
            penalised_as={
                run: facility if terms is shared or penalty == shared.penalty[run] else name
                for run, penalty in terms.penalty.items()
            },
            dfax=dfax,
        )
