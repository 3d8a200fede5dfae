"""Transmission constraints, under their penalty factors.

    flow - violation <= target,        violation >= 0, at the penalty factor

A facility's rows, in the base case and after each contingency, share one violation. A stepped curve
takes one row for each step. The sum of a constraint's duals is its marginal value.

Supplied constraints are always rows. The network's are lazy: they are added once an answer comes
near them.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_FLOATS, PRICE_TOLERANCE, Floats, totals
from rtsced.engine.families.ranks import MwTie, PriceTie
from rtsced.engine.families.transmission import angle_form
from rtsced.engine.families.transmission.constraints import (
    FLOW,
    VIOLATION,
    Batch,
    Constraint,
    row_key,
    supplied_constraints,
)
from rtsced.engine.families.transmission.loading import (
    Loading,
    by_facility,
    pricing_target_mw,
    worst_of,
)
from rtsced.engine.families.transmission.m2m import (
    coordinated,
    flows_forward,
    shared_flowgates,
)
from rtsced.engine.families.transmission.network_constraints import NetworkConstraints
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.grid.losses import Losses
from rtsced.engine.grid.model import BASE
from rtsced.engine.lp.matrices import Triplets
from rtsced.engine.lp.program import SoftRows
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.prices import Congestion
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import Even, Least
from rtsced.engine.rounding import number

# With so many base-case rows overloaded, and so large a share of them, the angle form pays.
_WIDESPREAD_ROWS, _WIDESPREAD_SHARE = 1000, 0.1


class Transmission(Family):
    """Its list of constraints only grows, and each run starts with all that is on it."""

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.network: NetworkConstraints | None = None
        if interval.grid and interval.reference:
            self.network = NetworkConstraints(interval, interval.grid, interval.reference)
        supplied, self.supplied_dfax = supplied_constraints(interval)  # by node
        self.flowgates = shared_flowgates(interval, supplied, self.supplied_dfax, self.network)
        supplied = self._coordinated(supplied)
        self.supplied = supplied.constraints
        self.constraints = list(self.supplied)
        self._batches = [supplied] if self.supplied else []
        self._near_target: dict[tuple[str, Losses], list[RowKey]] = {}  # in each run's last screen
        self._near_in_alternatives: dict[RowKey, None] = {}
        self._forecast_made = False
        if self.network:
            self._list(self.network, self.network.first_rows())

    def add_rows(self, model: IntervalModel) -> None:
        first = 0
        for batch in self._batches:
            self._add(model, batch, first)
            first += len(batch.constraints)

    def add_lazy_rows(self, model: IntervalModel, solution: Solution) -> WarmStart | None:
        if not (network := self.network):
            return None
        start, found = None, network.near_target(solution, model.dispatch)
        if model.priced_out:
            self._near_in_alternatives.update(dict.fromkeys(found))
        else:
            self._near_target[model.run, model.losses] = found
        first, listed = len(self.constraints), {each.key for each in self.constraints}
        widespread = max(_WIDESPREAD_ROWS, _WIDESPREAD_SHARE * len(network.terms.control))
        in_base_case = sum(key.contingency == BASE and key not in listed for key in found)
        if in_base_case > widespread and not self._forecast_made:
            self._forecast_made = True
            if forecast := angle_form.forecast(network, model, solution):
                found, start = forecast
        if batch := self._list(network, [key for key in found if key not in listed]):
            self._add(model, batch, first)
        return start

    def rows_near_target(self) -> list[RowKey]:
        return [*chain(*self._near_target.values(), self._near_in_alternatives)]

    def _list(self, network: NetworkConstraints, keys: list[RowKey]) -> Batch | None:
        if not keys:
            return None
        self._batches.append(batch := self._coordinated(network.batch(keys)))
        self.constraints += batch.constraints
        return batch

    def _coordinated(self, batch: Batch) -> Batch:
        return coordinated(batch, self.flowgates, self.interval) if self.flowgates else batch

    def _add(self, model: IntervalModel, batch: Batch, first: int) -> None:
        """`first` is the position of the batch's first constraint in the list."""
        targets_mw = [constraint.target_mw for constraint in batch.constraints]
        if model.dispatch:
            margin_mw = self.interval.rules.pricing.relaxation_margin_mw
            reached = zip(batch.constraints, self._flows_mw(batch, model.dispatch), strict=True)
            targets_mw = [pricing_target_mw(each, mw, margin_mw) for each, mw in reached]
        violation_of = self._violations(model, batch, first)
        steps = []
        for position, each in enumerate(batch.constraints):
            if each.id in model.priced_out:
                continue
            violation = violation_of[each.penalised_as[model.run]]
            for step, line in enumerate(each.terms.penalty[model.run].lines(targets_mw[position])):
                steps.append((position, violation, row_key(each.id, each.sign, step), *line))
        if not steps:
            return
        of_step, violations, keys, slopes, bounds_mw = map(np.array, zip(*steps, strict=True))
        one_each = np.array_equal(of_step, np.arange(len(batch.constraints)))
        dfax = batch.dfax if one_each else batch.dfax[of_step]
        rows = model.add_soft_rows(
            FLOW,
            first + of_step,
            SoftRows(dfax, model.controls, violations, slopes),
            bounds_mw - self._idle_flows_mw(batch, model.losses)[of_step],
            keys,
        )
        model.prefer(PriceTie.LEAST_VALUES, Least(rows))
        model.prefer(PriceTie.EVEN_VALUES, Even(rows, np.ones(len(rows)), of_step))

    def _violations(self, model: IntervalModel, batch: Batch, first: int) -> dict[str, int]:
        """Return the violation column of each facility. The facility's first constraint owns it."""
        run, old = model.run, model.columns(VIOLATION)
        names = [self.constraints[owner].penalised_as[run] for owner in old.owners.tolist()]
        column_of = dict(zip(names, old.numbers.tolist(), strict=True))
        owners: dict[str, int] = {}
        for position, constraint in enumerate(batch.constraints, first):
            if constraint.penalised_as[run] not in column_of:
                owners.setdefault(constraint.penalised_as[run], position)
        factors = [self.constraints[at].terms.penalty[run].prices[-1] for at in owners.values()]
        columns = model.add_columns(
            VIOLATION,
            np.array(list(owners.values()), np.intp),
            cost=np.array(factors, float),
            upper=np.inf,
            keys=np.array(list(map(hash, owners)), np.intp),
        )
        controlled = [not self.constraints[at].terms.reports_only for at in owners.values()]
        model.prefer(MwTie.LEAST_VIOLATION, Least(columns[np.array(controlled, bool)]))
        return column_of | dict(zip(owners, columns.tolist(), strict=True))

    def _idle_flows_mw(self, batch: Batch, losses: Losses) -> Floats:
        return batch.from_branches.at(
            self.network.idle_flows(losses) if self.network else NO_FLOATS
        )

    def _flows_mw(self, batch: Batch, solution: Solution) -> list[float]:
        flows_mw = self._idle_flows_mw(batch, solution.losses) + batch.dfax @ solution.controls
        listed: list[float] = flows_mw.tolist()
        return listed

    def marginal_values(self, solution: Solution) -> Floats:
        """Return the marginal value of each listed constraint."""
        return np.maximum(solution.duals(FLOW, len(self.constraints)), 0)

    def loadings(self, dispatch: Solution, pricing: Solution) -> list[Loading]:
        flows_mw = [
            [mw for batch in self._batches for mw in self._flows_mw(batch, solution)]
            for solution in (dispatch, pricing)
        ]
        values = (self.marginal_values(solution).tolist() for solution in (dispatch, pricing))
        return list(map(Loading, self.constraints, *flows_mw, *values))

    def unlisted_loadings(self, batch: Batch, cleared: ClearedInterval) -> list[Loading]:
        """Return the loadings of constraints that neither run came near, which have no value."""
        flows_mw = [self._flows_mw(batch, run) for run in (cleared.dispatch, cleared.pricing)]
        return list(map(Loading, batch.constraints, *flows_mw))

    def congestion(self, marginal_values: Floats) -> Floats:
        """Return -sum(dfax x marginal value) at each node."""
        congestion: Floats = -marginal_values[: len(self.supplied)] @ self.supplied_dfax
        if self.network and marginal_values[len(self.supplied) :].any():
            reference, on_branches = (
                self.network.reference,
                [b.from_branches.entries for b in self._batches],
            )
            by_branch = self._valued(on_branches, marginal_values, len(reference.offsets))
            congestion -= reference.weighted_dfax(by_branch)
        return congestion

    def congestion_prices(self, solution: Solution) -> Congestion:
        values, on_sites = (
            self.marginal_values(solution),
            [b.from_lost_sites for b in self._batches],
        )
        site_adder = -self._valued(on_sites, values, len(self.interval.sites))
        return Congestion(self.congestion(values), site_adder)

    def _valued(self, by_batch: list[Triplets], marginal_values: Floats, count: int) -> Floats:
        """Return, for each of so many branches or sites, the sum of weight x marginal value."""
        valued, first = np.zeros(count), 0
        for batch, (position, member, weight) in zip(self._batches, by_batch, strict=True):
            if len(member):
                valued += totals(member, weight * marginal_values[first + position], count)
            first += len(batch.constraints)
        return valued

    def dfax_at(self, node: int) -> Floats:
        """Return each constraint's dfax at a node. One power flow serves them all."""
        change = NO_FLOATS
        if self.network:
            change = self.network.reference.flows_per_mw(node)
        dfax = np.concatenate(
            [NO_FLOATS, *(b.from_branches.variable_part(change) for b in self._batches)]
        )
        dfax[: len(self.supplied)] = self.supplied_dfax[:, node]
        return dfax

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        """It does if a row is relaxed, or is overloaded or valued up to a factor that changes."""
        if not any(_changes(each) or each.terms.relaxes for each in self.constraints):
            return False
        loadings = self.loadings(dispatch, dispatch)
        value_of: dict[str, float] = defaultdict(float)
        for loading in loadings:
            value_of[loading.constraint.monitored_facility] += loading.dispatch_value
        for loading in loadings:
            each = loading.constraint
            if (_changes(each) or each.terms.relaxes) and each.overloaded(loading.flow_mw):
                return True
            lowest = min(penalty.prices[0] for penalty in each.terms.penalty.values())
            if _changes(each) and value_of[each.monitored_facility] >= lowest - PRICE_TOLERANCE:
                return True
        return False

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        """Every supplied constraint is reported. So are the network's that have a price, each
        overloaded facility's worst, and the coordinated flowgates."""
        loadings = self.loadings(cleared.dispatch, cleared.pricing)
        worst = map(worst_of, by_facility(loadings).values())
        shown = {*self.supplied, *(w.constraint for w in worst if w.overload_mw > MW_TOLERANCE)}
        shown.update(self._coordinated_rows(loadings))
        margin_mw = self.interval.rules.pricing.relaxation_margin_mw
        reported = [
            each
            for each in loadings
            if each.constraint in shown or number(each.dispatch_value) or number(each.pricing_value)
        ]
        results = [each.result(margin_mw) for each in reported]
        report.fields["constraints"] = sorted(results, key=lambda row: (row.id, row.direction))

        report.fields["unenforced_contingencies"] = []
        if self.network:
            self._report_contingencies(self.network, report)
            _warn_of_ratings(self.network, [each.constraint for each in reported], report)
        self._warn_of_rules(report)

    def _coordinated_rows(self, loadings: list[Loading]) -> Iterator[Constraint]:
        """Yield each coordinated flowgate's row for the direction in which it flows."""
        for loading in loadings if self.flowgates else ():
            flowgate = self.flowgates.get(loading.constraint.id)
            along = flows_forward(loading.constraint.sign * loading.flow_mw) == (
                loading.constraint.sign > 0
            )
            if flowgate and flowgate.exchange.coordination != "none" and along:
                yield loading.constraint

    def _report_contingencies(self, network: NetworkConstraints, report: Report) -> None:
        if not network.contingencies:
            return
        model, interval = network.grid.model, self.interval
        ids, left_out = model.contingency_ids, np.flatnonzero(network.contingencies.unenforced)
        if unenforced := list(map(ids.__getitem__, left_out.tolist())):
            report.fields["unenforced_contingencies"] = unenforced
            message = (
                f"contingencies not enforced, as they split the network: {some_of(unenforced)}"
            )
            report.warn("splitting_contingencies", message)
        absent = [
            f"{noun} {name} ({ids[named[name][0]]})"
            for noun, named, present in (
                ("resource", model.lost_resources, interval.fleet.ids),
                ("link", model.lost_links, [link.id for link in interval.snapshot.links]),
            )
            if named
            for name in sorted(named.keys() - present)
        ]
        if absent:
            message = f"contingencies cannot lose what the snapshot lacks: {some_of(absent)}"
            report.warn("contingency_member_absent", message)

    def _warn_of_rules(self, report: Report) -> None:
        book, known = self.interval.rule_book, {constraint.id for constraint in self.supplied}
        known.update(self.network.terms.known_names if self.network else ())
        for message in book.passed_over:
            report.warn("uncoordinated_override", message)
        for rule, name in book.named:
            if name not in known:
                report.warn(
                    "unknown_constraint",
                    f"{rule} names the constraint {name!r}, which is in neither this snapshot nor "
                    "its network; is it mistyped?",
                )


def _warn_of_ratings(
    network: NetworkConstraints, reported: list[Constraint], report: Report
) -> None:
    """An emergency rating below the normal one is more often stale than meant."""
    names = {}
    for key in sorted(row.key for row in reported if row.key and row.key.contingency != BASE):
        normal_mw, emergency_mw = (
            network.limit_mw(key._replace(contingency=BASE)),
            network.limit_mw(key),
        )
        if emergency_mw < normal_mw < np.inf:
            name = network.grid.model.facility_ids[key.facility]
            names[name] = f"{name} ({emergency_mw:g} against {normal_mw:g} MW)"
    if names:
        limited = some_of(list(names.values()))
        message = f"an emergency rating below the normal one limits the flow on {limited}"
        report.warn("emergency_below_normal", message)


def _changes(constraint: Constraint) -> bool:
    """Return whether its penalty in the pricing run is not that of the dispatch run."""
    penalty, penalised_as = constraint.terms.penalty, constraint.penalised_as
    return (
        penalty["dispatch"] != penalty["pricing"]
        or penalised_as["dispatch"] != penalised_as["pricing"]
    )
