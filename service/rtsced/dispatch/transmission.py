"""The transmission rows of one interval: those supplied, and the network's as they are needed."""

from collections.abc import Iterable
from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, totals
from rtsced.dispatch.interval import Interval
from rtsced.dispatch.rows import Row, RowKey
from rtsced.dispatch.terms import FacilityTerms, resolve
from rtsced.grid.grid import BASE, Grid, Monitored
from rtsced.grid.reference import Reference
from rtsced.grid.screen import Relaxation, Watch
from rtsced_schemas import Constraint, InputError
from rtsced_schemas.fields import BASE_CASE

NetworkKey = tuple[int, int, int]


class Transmission:
    def __init__(self, interval: Interval) -> None:
        self.interval = interval
        self.network: NetworkRows | None = None
        if interval.grid and interval.reference:
            self.network = NetworkRows(interval, interval.grid, interval.reference)
        constraints = sorted(interval.snapshot.constraints, key=attrgetter("id"))
        idle_change_mw = -interval.load_mw - interval.initial_injection_mw() if constraints else 0
        self.supplied = [self._supplied(constraint, idle_change_mw) for constraint in constraints]

    def first_rows(self, recent: Iterable[RowKey]) -> list[Row]:
        """The rows that are always there, and those of `recent` that still exist."""
        return self.supplied + (self.network.first_rows(recent) if self.network else [])

    def congestion(self, rows: list[Row], marginal_values: Floats) -> Floats:
        """By node: -sum(dfax x marginal value)."""
        congestion = np.zeros(len(self.interval.node_ids))
        branches, weights = [], []
        for position in np.flatnonzero(marginal_values):
            row, value = rows[position], marginal_values[position]
            if isinstance(row.source, Monitored):
                branches.append(row.source.branches)
                weights.append(row.sign * value * row.source.weights)
            else:
                congestion -= value * row.source
        if branches and (reference := self.interval.reference):
            count = len(reference.offsets)
            weight = totals(np.concatenate(branches), np.concatenate(weights), count)
            congestion -= reference.weighted_dfax(weight)
        return congestion

    def _supplied(self, constraint: Constraint, idle_change_mw: Floats | float) -> Row:
        interval, name = self.interval, constraint.id
        if interval.grid:
            model = interval.grid.model
            branch, paired, contingency = name.partition("|")
            if branch in model.branch_index and (
                not paired or contingency in model.contingency_index
            ):
                raise InputError(
                    f"constraints[{name}].id: network {model.id!r} has a branch or row of that id"
                )
        dfax = interval.by_node(constraint.dfax, f"constraints[{name}].dfax")
        return Row(
            key=name,
            id=name,
            monitored_facility=constraint.monitored_facility or name,
            contingency_facility=constraint.contingency_facility,
            sign=1,
            limit_mw=constraint.limit_mw,
            terms=resolve(
                interval.rule_book,
                (name,),
                constraint.m2m,
                constraint.control_percent,
                constraint.kind,
            ),
            penalised_as={"dispatch": name, "pricing": name},
            dfax=dfax[interval.sites],
            idle_flow_mw=constraint.initial_flow_mw + float((dfax * idle_change_mw).sum()),
            source=dfax,
        )


class NetworkRows:
    def __init__(self, interval: Interval, grid: Grid, reference: Reference) -> None:
        self.interval, self.grid, self.reference = interval, grid, reference
        model = grid.model
        self.terms = FacilityTerms(model, interval.snapshot, interval.rule_book)
        self._withdrawn_mw = interval.load_mw + interval.losses.placed_mw
        self._idle_flows = reference.flows(-self._withdrawn_mw)
        self._site_island = interval.island[interval.sites]
        self._rows: dict[NetworkKey, Row] = {}

        # Rows near their target are found too: advice needs them, and so may the next interval.
        near = 1 - interval.rules.advice.near_target_percent / 100
        self._base_threshold_mw = near * self.terms.control * model.normal_mw - MW_TOLERANCE
        target_mw = self.terms.control * model.emergency_mw
        self._watch = Watch(
            target_mw=target_mw,
            threshold_mw=near * target_mw - MW_TOLERANCE,
            base_is_looser=model.normal_mw > model.emergency_mw,
            separate=list(self.terms.pairs),
        )

    def flows(self, mw: Floats) -> Floats:
        return self.reference.flows(self.interval.output_by_node(mw) - self._withdrawn_mw)

    def relaxation(self, dispatch_mw: Floats) -> Relaxation:
        margin_mw = self.interval.rules.pricing.relaxation_margin_mw
        return Relaxation(self.flows(dispatch_mw), margin_mw * self.terms.relaxes)

    def loaded(self, mw: Floats, relaxation: Relaxation | None) -> list[NetworkKey]:
        """Each facility's base row and worst contingency rows, if near or over their target."""
        flows = self.flows(mw)
        near = np.flatnonzero(np.abs(flows) >= self._base_threshold_mw).tolist()
        keys = [(branch, BASE, 1 if flows[branch] > 0 else -1) for branch in near]
        if self.grid.screen:
            keys += self.grid.screen.loaded(flows, self._watch, relaxation)
        return keys

    def first_rows(self, recent: Iterable[RowKey]) -> list[Row]:
        named = [(*pair, sign) for pair in self.terms.pairs for sign in (1, -1)]
        others = [k for k in recent if not isinstance(k, str) and k[:2] not in self.terms.pairs]
        rows = self.rows([key for key in named + others if self.grid.enforces(*key[:2])])
        return [row for row in rows if not self._may_repeat_base(row)]

    def rows(self, keys: list[NetworkKey]) -> list[Row]:
        new = [key for key in keys if key not in self._rows]
        monitored = self.grid.monitored([key[:2] for key in new], self.interval.sites)
        self._rows.update(zip(new, map(self._row, new, monitored), strict=True))
        return [self._rows[key] for key in keys]

    def _may_repeat_base(self, row: Row) -> bool:
        """After switching, a recent row's outage may have no effect; the screen decides anew."""
        assert isinstance(row.source, Monitored) and not isinstance(row.key, str)
        exempt = row.key[1] == BASE or row.key[:2] in self.terms.pairs
        return not exempt and bool(np.abs(row.source.weights[1:]).sum() < 1e-6)

    def _row(self, key: NetworkKey, monitored: Monitored) -> Row:
        (branch, contingency, sign), model = key, self.grid.model
        facility = name = model.branch_ids[branch]
        case, limit_mw = BASE_CASE, model.normal_mw[branch]
        if contingency != BASE:
            case, limit_mw = model.contingency_ids[contingency], model.emergency_mw[branch]
            name = f"{facility}|{case}"
        shared = self.terms.of_branch(branch)
        terms = self.terms.pairs.get((branch, contingency), shared)
        island = self.interval.island[model.from_node[branch]]
        offset = monitored.flow(self.reference.offsets) * (self._site_island == island)
        return Row(
            key=key,
            id=name,
            monitored_facility=facility,
            contingency_facility=case,
            sign=sign,
            limit_mw=float(limit_mw),
            terms=terms,
            penalised_as={
                run: facility if penalty == shared.penalty[run] else name
                for run, penalty in terms.penalty.items()
            },
            dfax=sign * (monitored.shift_factors - offset),
            idle_flow_mw=sign * monitored.flow(self._idle_flows),
            source=monitored,
        )
