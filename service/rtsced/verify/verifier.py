"""The checks, in the order in which they are made."""

from dataclasses import dataclass

from rtsced.verify.audit import Audit
from rtsced.verify.failure import expect
from rtsced.verify.families import FAMILIES
from rtsced.verify.network_arrays import NetworkArrays
from rtsced.verify.outages import Outages
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.power_system import PowerSystem
from rtsced.verify.prices import SupportingPrices, check_lmps
from rtsced.verify.rule_book import RuleBook
from rtsced_schemas import InputError, Network, Result, Rules, Snapshot

_DEFAULT_RULES = Rules()


@dataclass(frozen=True)
class Coverage:
    """How much a check looked at."""

    nodes: int
    resources: int
    constraints: int
    branches: int
    contingencies: int | None
    """Screened on every branch; None if only the reported rows were checked."""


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
        cost, on which no price depends, added up.
        """
        book, outages = RuleBook(snapshot, rules or _DEFAULT_RULES), self._topology(snapshot)
        flow = outages.power_flow if outages else None
        _check_header(snapshot, result, book.rules, flow.network.digest if flow else None)
        system = PowerSystem(snapshot, flow, result)
        audit = Audit(system, book, outages, result, complete)
        _check_families(audit)
        return Coverage(
            nodes=len(system.nodes),
            resources=len(system.resource_ids),
            constraints=len(result.constraints),
            branches=len(audit.dispatch.flows),
            contingencies=audit.contingencies_screened,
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


def _check_header(snapshot: Snapshot, result: Result, rules: Rules, network: str | None) -> None:
    key = "market", "market_type", "interval_start", "interval_minutes", "revision"
    expected = {field: getattr(snapshot, field) for field in key}
    expected |= {"status": "solved", "network_digest": network, "rules_digest": rules.digest()}
    expect("inputs", "the result", result, **expected)


def _check_families(audit: Audit) -> None:
    """A feasible dispatch that has supporting prices is a cheapest one."""
    families = [family(audit) for family in FAMILIES]
    runs_differ = len(audit.result.runs) > 1 or any(f.changes_pricing_run() for f in families)
    distinct_runs = [*audit.runs] if runs_differ else [audit.dispatch]
    for run in distinct_runs:
        for family in families:
            family.check_limits(run)
    for family in families:
        family.check_network(distinct_runs)
    for run in distinct_runs:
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
