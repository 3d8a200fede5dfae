"""The checks, in the order in which they are made."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rtsced.verify.audit import Audit
from rtsced.verify.concessions import Concessions
from rtsced.verify.failure import VerificationError, expect
from rtsced.verify.families import FAMILIES
from rtsced.verify.family import FamilyCheck
from rtsced.verify.network_arrays import NetworkArrays
from rtsced.verify.outages import Outages
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.power_system import PowerSystem
from rtsced.verify.prices import SupportingPrices, check_lmps
from rtsced.verify.rule_book import RuleBook
from rtsced_schemas import InputError, Network, Result, Rules, Snapshot
from rtsced_schemas.fields import RunName

_DEFAULT_RULES = Rules()
_WHEN = "interval_start", "interval_minutes"


@dataclass(frozen=True)
class Coverage:
    """How much a check looked at."""

    nodes: int
    resources: int
    constraints: int
    branches: int
    contingencies: int | None
    """Screened on every branch; None if only the reported rows were checked."""
    later_intervals: int = 0
    concessions: int | None = 0
    """Of later intervals and final targets; None if some were not proved to be needed."""


class Verifier:
    """Checks results on one network. It keeps the last topology's factorisation."""

    def __init__(self, network: Network | None = None) -> None:
        self._network = NetworkArrays(network) if network else None
        self._outages: Outages | None = None

    def check(
        self, snapshot: Snapshot, result: Result, rules: Rules | None = None, complete: bool = True
    ) -> Coverage:
        """Raises VerificationError on the first thing that fails.

        Without `complete`, a large network is not screened for overloads under contingencies
        that the result does not report, which costs more than the solve; nor is the production
        cost, on which no price depends, added up; nor are the concessions of a large horizon
        proved to be needed.
        """
        _check_dropped(snapshot, result)
        snapshot = result.as_priced(snapshot)
        rules, outages = rules or _DEFAULT_RULES, self._topology(snapshot)
        book, flow = RuleBook(snapshot, rules), outages.power_flow if outages else None
        _check_header(snapshot, result, book.rules, flow.network.digest if flow else None)
        system = PowerSystem(snapshot, flow, result, None)
        audits = [first := Audit(system, book, outages, result, complete, None)]
        try:
            for given, later in zip(snapshot.later_intervals(), result.look_ahead, strict=True):
                with _naming(result, len(audits)):
                    when = {field: vars(given)[field] for field in _WHEN}
                    expect("inputs", "the result", later, **when)
                    placed, book = PowerSystem(given, flow, later, system), RuleBook(given, rules)
                    audits.append(Audit(placed, book, outages, result, complete, audits[-1]))
                    audits[-2].after = audits[-1]
            concessions = _check_horizon(audits)
        finally:  # the worker seldom collects cycles
            for audit in audits:
                audit.after = None
        return Coverage(
            nodes=len(system.nodes),
            resources=len(system.resource_ids),
            constraints=sum(len(audit.result.constraints) for audit in audits),
            branches=len(first.dispatch.flows),
            contingencies=first.contingencies_screened,
            later_intervals=len(result.look_ahead),
            concessions=concessions,
        )

    def _topology(self, snapshot: Snapshot) -> Outages | None:
        if snapshot.network_id is None:
            return None
        if self._network is None or self._network.id != snapshot.network_id:
            raise InputError(f"network_id: the network {snapshot.network_id!r} was not given")
        if unknown := set(snapshot.branches_out).difference(self._network.branches):
            raise InputError(f"branches_out: unknown branch {min(unknown)!r}")
        branches_out = frozenset(self._network.branches[name] for name in snapshot.branches_out)
        if self._outages is None or self._outages.power_flow.branches_out != branches_out:
            self._outages = Outages(PowerFlow(self._network, branches_out))
        return self._outages


def _check_dropped(snapshot: Snapshot, result: Result) -> None:
    warned = any(warning.code == "look_ahead_dropped" for warning in result.warnings)
    if result.look_ahead_dropped != warned:
        raise VerificationError("inputs", "look_ahead_dropped: the field and the warning disagree")
    if warned and not snapshot.look_ahead:
        raise VerificationError("inputs", "look_ahead_dropped: the snapshot has no look-ahead")


def _check_header(snapshot: Snapshot, result: Result, rules: Rules, network: str | None) -> None:
    key = "market", "market_type", *_WHEN, "revision"
    expected = {field: getattr(snapshot, field) for field in key}
    expected |= {"status": "solved", "network_digest": network, "rules_digest": rules.digest()}
    expect("inputs", "the result", result, **expected)
    if (found := len(result.look_ahead)) != (steps := len(snapshot.look_ahead)):
        fault = f"has {found} intervals, but the snapshot has {steps}"
        raise VerificationError("inputs", f"look_ahead: {fault}")
    expect("inputs", "the result", result, look_ahead_intervals=steps)


@contextmanager
def _naming(result: Result, step: int) -> Iterator[None]:
    """A failure in a horizon says which interval it is in."""
    try:
        yield
    except VerificationError as error:
        if not result.look_ahead:
            raise
        start = (result.look_ahead[step - 1] if step else result).interval_start
        name = f"look_ahead[{step - 1}]" if step else "the first interval"
        where = f"{name}, at {start:%Y-%m-%dT%H:%MZ}"
        raise VerificationError(error.check, f"{where}: {error.message}") from None


def _check_horizon(audits: list[Audit]) -> int | None:
    """A feasible dispatch that has supporting prices is a cheapest one."""
    result, families = audits[0].whole, []
    for audit in audits:
        with _naming(result, audit.step):
            families.append([family(audit) for family in FAMILIES])
    names: list[RunName] = ["dispatch"]
    if len(result.runs) > 1 or any(f.changes_pricing_run() for each in families for f in each):
        names.append("pricing")
    concessions = [Concessions(name) for name in names]
    for audit, own in zip(audits, families, strict=True):
        with _naming(result, audit.step):
            _check_feasible(audit, own, names)
            for in_run in concessions:
                in_run.check(audit)
    for audit, own in zip(audits, families, strict=True):
        with _naming(result, audit.step):
            _check_prices(audit, own, names)
    for name, in_run in zip(names, concessions, strict=True):
        if not in_run.any_made:
            _check_holds(audits, name)
    if any(in_run.unproved for in_run in concessions):
        return None
    return sum(in_run.proved for in_run in concessions)


def _check_feasible(audit: Audit, families: list[FamilyCheck], names: list[RunName]) -> None:
    distinct_runs = [audit.run(name) for name in names]
    for run in distinct_runs:
        for family in families:
            family.check_limits(run)
    for family in families:
        family.check_network(distinct_runs)


def _check_prices(audit: Audit, families: list[FamilyCheck], names: list[RunName]) -> None:
    for run in map(audit.run, names):
        prices = SupportingPrices(audit.system)
        for family in families:
            family.add_prices(run, prices)
        for family in families:
            family.check_optimal(run, prices)
    for family in families:
        family.check_published_prices()
    check_lmps(audit, prices)  # the last run's, which are the pricing run's
    for family in families:
        family.check_totals()


def _check_holds(audits: list[Audit], name: RunName) -> None:
    """Unless a concession called for them, one of a run's holds must cost something."""
    held = [audit for audit in audits if audit.run(name).holds]
    if held and not any(any(audit.run(name).holds.values()) for audit in held):
        run = held[0].run(name)
        fault = "but no held link would gain by running both ways, nor would any held storage"
        with _naming(held[0].whole, held[0].step):
            raise run.failure("optimality", f"{min(run.holds)} is held to one direction, {fault}")
