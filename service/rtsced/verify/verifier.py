"""The checks, in the order in which they are made."""

from dataclasses import dataclass

import numpy as np

from rtsced.verify import balance, constraints, groups, prices, resources
from rtsced.verify.failure import VerificationError, expect
from rtsced.verify.outages import Outages
from rtsced.verify.power_flow import Floats, Grid, PowerFlow
from rtsced.verify.run import Run, read_runs
from rtsced.verify.screen import Screen
from rtsced.verify.system import System
from rtsced.verify.terms import RuleBook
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
        self._grid = Grid(network) if network else None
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
        _check_header(snapshot, result, book.rules, flow.grid.digest if flow else None)
        system = System(snapshot, flow, result.lossless_mw)
        runs = dispatch, pricing = read_runs(system, result, book.rules)
        distinct = [dispatch] if _alike(system, result, pricing) else [dispatch, pricing]

        caps = groups.read_caps(system, dispatch)
        for run in distinct:
            resources.check_limits(system, run)
            groups.check_caps(caps, run)
        balance.check_balance(system, result, dispatch)
        for run in distinct:
            balance.check_imbalance(system, caps, run)

        rows = constraints.read_rows(system, book, result, runs)
        screened: int | None = 0
        if outages:
            screen = Screen(outages.power_flow, book, rows, runs)
            screen.base_case()
            unenforced = set(result.unenforced_contingencies)
            _check_unenforced(unenforced, outages.power_flow)
            affordable = complete or outages.small
            screened = screen.contingencies(outages, unenforced) if affordable else None
        for run in runs:
            constraints.check_values(rows, run)

        for run in distinct:
            congestion = constraints.congestion(system, rows, run)
            slack = _check_optimal(system, book.rules, caps, run, congestion)
        groups.check_reserves(system, result, dispatch, pricing)
        prices.check_energy_prices(system, result, book.rules, pricing)
        prices.check_lmps(system, result, congestion, slack)
        groups.check_reductions(system, result, caps, dispatch)
        groups.check_statistics(system, result, caps, dispatch)
        if complete:
            balance.check_cost(system, result, dispatch)
        return Coverage(
            len(system.nodes), len(system.resources), len(rows), len(dispatch.flows), screened
        )

    def _topology(self, snapshot: Snapshot) -> Outages | None:
        if snapshot.network_id is None:
            return None
        if self._grid is None or self._grid.id != snapshot.network_id:
            raise InputError(f"network_id: the network {snapshot.network_id!r} was not given")
        if unknown := set(snapshot.branches_out) - self._grid.branches.keys():
            raise InputError(f"branches_out: unknown branch {min(unknown)!r}")
        branches_out = frozenset(self._grid.branches[name] for name in snapshot.branches_out)
        if self._outages is None or self._outages.power_flow.branches_out != branches_out:
            self._outages = Outages(PowerFlow(self._grid, branches_out))
        return self._outages


def _check_header(snapshot: Snapshot, result: Result, rules: Rules, network: str | None) -> None:
    key = "market", "market_type", "interval_start", "interval_minutes", "revision"
    expected = {field: getattr(snapshot, field) for field in key}
    expected |= {"status": "solved", "network_digest": network, "rules_digest": rules.digest()}
    expect("inputs", "the result", result, **expected)


def _alike(system: System, result: Result, pricing: Run) -> bool:
    """Whether resources have the same choices and prices in both runs."""
    return (
        len(result.runs) == 1
        and not pricing.commitments
        and all(row.marginal_value == row.dispatch_marginal_value for row in result.constraints)
        and all(resource.offer[-1].price <= pricing.offer_cap for resource in system.resources)
    )


def _check_unenforced(reported: set[str], flow: PowerFlow) -> None:
    if missing := flow.splitting - reported:
        fault = f"{min(missing)} splits the network, but is not reported as unenforced"
    elif wrong := [name for name in reported - flow.splitting if not flow.cancels(name)]:
        fault = f"{min(wrong)} is reported as unenforced, but does not split the network"
    else:
        return
    raise VerificationError("flow", f"contingency {fault}")


def _check_optimal(
    system: System, rules: Rules, caps: list[groups.Cap], run: Run, congestion: Floats
) -> float:
    """With the outcome table, these are the conditions for the least cost. Returns their slack."""
    energy = np.array([run.proof.energy_prices.get(name, 0.0) for name in system.islands])
    slack = prices.price_slack(energy, congestion)
    faced = (energy[system.island] * (1 - system.sensitivity) + congestion)[system.node_of]
    charges = groups.stability_charges(caps, run)
    faced[list(charges)] -= list(charges.values())
    reserve_prices = groups.reserve_prices(system, run, rules, charges)
    resources.check_support(system, run, faced.tolist(), reserve_prices, slack)
    return slack
