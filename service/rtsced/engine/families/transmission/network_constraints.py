"""The network's constraints: too many to list, so found by screening and computed on demand."""

from functools import cached_property

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_FLOATS, NO_INTS, Flags, Floats, Ints, totals
from rtsced.engine.families.transmission.constraints import Batch, Constraint
from rtsced.engine.grid.contingencies import Contingencies
from rtsced.engine.grid.grid import Grid, Monitored, RowKey
from rtsced.engine.grid.losses import Losses, linearise
from rtsced.engine.grid.lost_injections import Sites
from rtsced.engine.grid.model import BASE, Pair
from rtsced.engine.grid.ratings import SIGNS, side_of
from rtsced.engine.grid.reference import Reference
from rtsced.engine.grid.targets import OperatingPoint, Relaxation, Targets
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.matrices import Triplets
from rtsced.engine.market.terms import FacilityTerms
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution
from rtsced_schemas.fields import BASE_CASE

_LEAST_EFFECT = 1e-6


class NetworkConstraints:
    def __init__(self, interval: Interval, grid: Grid, reference: Reference) -> None:
        self.interval, self.grid, self.reference = interval, grid, reference
        model, snapshot = grid.model, interval.snapshot
        self.terms = FacilityTerms(model, snapshot, interval.rule_book)
        self.ratings = ratings = interval.ratings
        self._idle_flows: dict[Losses, Floats] = {}
        self._spread_flows: dict[bytes, Floats] = {}
        self.contingencies: Contingencies | None = None
        if grid.screen:
            self.contingencies = Contingencies(
                grid,
                reference,
                _sites(interval, grid),
                interval.controls,
                interval.load_mw,
                _may_hold_losses(interval, grid),
                snapshot.enforce_splitting,
            )

        # Rows near their target are found too: advice needs them, and so may the next interval.
        near = 1 - interval.rules.advice.near_target_percent / 100
        self._base_threshold_mw = near * self.terms.control * ratings.normal_mw - MW_TOLERANCE
        target_mw = self.terms.control * ratings.emergency_mw
        self.targets = Targets(
            target_mw=target_mw,
            threshold_mw=near * target_mw - MW_TOLERANCE,
            base_is_looser=ratings.normal_mw > ratings.emergency_mw,
            exempt=list(self.terms.pairs),
        )

    def flows(self, solution: Solution) -> Floats:
        """Return each branch's flow in the base case."""
        injection_mw = self.interval.net_injection_mw(solution.site_mw)
        reference = self.reference.turned(self.interval.shifted, solution.shift_degrees)
        return reference.flows(injection_mw - solution.losses.placed_mw)

    def point(self, solution: Solution) -> OperatingPoint:
        return OperatingPoint(self.flows(solution), solution.site_mw)

    def idle_flows(self, losses: Losses) -> Floats:
        """Return each branch's flow with every control at zero."""
        if losses not in self._idle_flows:
            withdrawn_mw = self.interval.load_mw + losses.placed_mw
            self._idle_flows[losses] = self.reference.flows(-withdrawn_mw)
        return self._idle_flows[losses]

    @cached_property
    def initial_flows(self) -> Floats:
        """Each branch's flow in the initial state. Computed losses lie along the lines."""
        injection_mw = self.interval.initial_injection_mw()
        if self.interval.snapshot.compute_losses:
            injection_mw -= linearise(self.reference, injection_mw).placed_mw
        return self.reference.flows(injection_mw)

    def spread_flows(self, weight: Floats) -> Floats:
        """Return each branch's flow for an injection that is spread over the nodes."""
        if (key := weight.tobytes()) not in self._spread_flows:
            self._spread_flows[key] = self.reference.flows_without_shifters(weight)
        return self._spread_flows[key]

    def limit_mw(self, key: RowKey) -> float:
        ratings = self.ratings.normal_mw if key.contingency == BASE else self.ratings.emergency_mw
        return float(ratings[side_of(key.sign), key.facility])

    def enforces(self, key: RowKey) -> bool:
        """Return whether the facility is in service and has a limit, in this case and way."""
        closed = self.grid.topology.closed
        if self.limit_mw(key) == np.inf or (
            key.facility < len(closed) and not closed[key.facility]
        ):
            return False
        if key.contingency == BASE:
            return True
        return bool(self.contingencies and self.contingencies.leaves(*key.pair))

    def near_target(self, solution: Solution, dispatch: Solution | None) -> list[RowKey]:
        """Return each facility's base row and worst contingency rows, if near or over their target.

        With `dispatch`, the targets are those of the pricing run.
        """
        point = self.point(solution)
        flows = self.grid.model.facility_flows(point.flows)
        threshold_mw = np.where(flows > 0, *self._base_threshold_mw)
        near = np.flatnonzero(np.abs(flows) >= threshold_mw).tolist()
        keys = [RowKey(facility, BASE, 1 if flows[facility] > 0 else -1) for facility in near]
        if self.contingencies:
            relaxation = None
            if dispatch and self.terms.relaxes.any():
                margin_mw = self.interval.rules.pricing.relaxation_margin_mw
                relaxes, stepped = self.terms.relaxes, self.terms.relaxes & self.terms.stepped
                relaxation = Relaxation(self.point(dispatch), margin_mw * relaxes, stepped)
            keys += map(
                RowKey._make, self.contingencies.worst_rows(point, self.targets, relaxation)
            )
        return keys

    def first_rows(self) -> list[RowKey]:
        """A run starts with the pairs that have terms of their own, which the screen leaves out,
        the coordinated flowgates, and the recent rows."""
        exchanges = self.interval.rule_book.exchanges.values()
        shared = (self.grid.model.pair_named(e.id) for e in exchanges if e.coordination != "none")
        pairs = dict.fromkeys([*self.terms.pairs, *filter(None, shared)])
        named = filter(self.enforces, (RowKey(*pair, sign) for pair in pairs for sign in SIGNS))
        recent = [k for k in self.grid.recent_rows if k.pair not in pairs and self.enforces(k)]
        # By now a recent row's contingency may have no effect. In doubt, the screen decides.
        return [*named] + [
            key
            for key, flow in zip(recent, self._monitored([k.pair for k in recent]), strict=True)
            if key.contingency == BASE or flow.effect >= _LEAST_EFFECT
        ]

    def batch(self, keys: list[RowKey]) -> Batch:
        interval, sign = self.interval, np.array([key.sign for key in keys])
        monitored = self._monitored([key.pair for key in keys])
        on_branches = _signed([(flow.branches, flow.weights) for flow in monitored], sign)
        on_sites = _signed([(flow.lost_sites, flow.lost_weights) for flow in monitored], sign)
        dfax = np.zeros((len(keys), interval.own_controls + len(interval.relieved)))
        for row, key, flow in zip(dfax[:, : interval.own_controls], keys, monitored, strict=True):
            np.multiply(flow.shift_factors, key.sign, out=row)

        # Shift factors are kept against each island's root; dfax is against its reference.
        (owner, branch, weight), at_sites = on_branches, dfax[:, : len(interval.sites)]
        offset, island = weight * self.reference.offsets[branch], interval.island
        branch_island = island[self.grid.model.from_node[branch]]
        for each in np.unique(branch_island).tolist():
            own = totals(owner, offset * (branch_island == each), len(keys))
            np.subtract(at_sites, own[:, None], out=at_sites, where=island[interval.sites] == each)
        from_branches = Expression(np.zeros(len(keys)), on_branches)
        return Batch(list(map(self._constraint, keys, dfax)), dfax, from_branches, on_sites)

    def _monitored(self, pairs: list[Pair]) -> list[Monitored]:
        if self.contingencies:
            return self.contingencies.monitored(pairs)
        return self.grid.monitored(pairs, self.interval.controls)

    def _constraint(self, key: RowKey, dfax: Floats) -> Constraint:
        model, name = self.grid.model, self.grid.model.row_id(*key.pair)
        facility, limit_mw = model.facility_ids[key.facility], self.limit_mw(key)
        shared = self.terms.of_facility(key.facility)
        terms = self.terms.pairs.get(key.pair) or self.terms.base_rows.get(key.pair, shared)
        alone = f"{facility}|{BASE_CASE}" if key.contingency == BASE else name
        return Constraint(
            id=name,
            key=key,
            monitored_facility=facility,
            contingency_facility=BASE_CASE
            if key.contingency == BASE
            else model.contingency_ids[key.contingency],
            sign=key.sign,
            limit_mw=limit_mw,
            target_mw=terms.target_mw(limit_mw),
            terms=terms,
            penalised_as={
                run: facility if terms is shared or penalty == shared.penalty[run] else alone
                for run, penalty in terms.penalty.items()
            },
            dfax=dfax,
        )


def _signed(rows: list[tuple[Ints, Floats]], sign: Ints) -> Triplets:
    owner = np.repeat(np.arange(len(rows)), [len(members) for members, _ in rows])
    members = np.concatenate([NO_INTS, *(members for members, _ in rows)])
    return owner, members, np.concatenate([NO_FLOATS, *(w for _, w in rows)]) * sign[owner]


def _sites(interval: Interval, grid: Grid) -> Sites:
    fleet, count = interval.fleet, len(interval.sites)
    online = totals(interval.resource_site, fleet.online, count) > 0
    in_use = online.copy()
    in_use[interval.terminals] = interval.terminals_in_use
    lost = [
        (interval.resource_site[fleet.index[name]], contingency)
        for name, losing in grid.model.lost_resources.items()
        if name in fleet.index
        for contingency in losing
    ]
    lost += [
        (site, contingency)
        for devices in interval.devices
        for site, losing in zip(devices.sites, devices.lost_in(grid.model), strict=True)
        for contingency in losing
    ]
    capacity_mw = totals(interval.resource_site, fleet.online * np.maximum(fleet.max_mw, 0), count)
    return Sites(
        interval.sites, online, in_use, capacity_mw, *np.array(lost, np.intp).reshape(-1, 2).T
    )


def _may_hold_losses(interval: Interval, grid: Grid) -> Flags:
    """Mark the nodes where power flowed in the initial state, or a phase shift drives some."""
    marked, model = np.zeros(len(interval.node_ids), bool), grid.model
    if interval.snapshot.compute_losses:
        marked = interval.initial_injection_mw() != 0
        marked[
            model.from_node[np.append(np.flatnonzero(model.shift_degrees), interval.shifted)]
        ] = True
    return marked
