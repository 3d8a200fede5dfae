"""The two runs, as a result describes them."""

from dataclasses import dataclass
from math import inf

from rtsced.verify.failure import Check, VerificationError, listed, require_ids
from rtsced.verify.power_flow import Floats
from rtsced.verify.system import System
from rtsced_schemas import ConstraintResult, Resource, Result, Rules
from rtsced_schemas.fields import Product, RunName
from rtsced_schemas.result import RunProof


@dataclass(frozen=True)
class Run:
    """Lists are in the order of System.resources."""

    name: RunName
    proof: RunProof
    mw: list[float]
    reserves: list[dict[Product, float]]
    windows: list[tuple[float, float]]
    commitments: dict[int, float]
    offer_cap: float
    injections: Floats
    flows: Floats

    def marginal_value(self, row: ConstraintResult) -> float:
        return row.dispatch_marginal_value if self.name == "dispatch" else row.marginal_value

    def failure(self, check: Check, message: str) -> VerificationError:
        return VerificationError(check, f"{message}, in the {self.name} run")


def read_runs(system: System, result: Result, rules: Rules) -> tuple[Run, Run]:
    """Where no pricing run was made, the dispatch run must serve as its answer too."""
    if [proof.run for proof in result.runs] not in (["dispatch"], ["dispatch", "pricing"]):
        raise VerificationError("inputs", "runs: should be dispatch, or dispatch and pricing")
    snapshot = system.snapshot
    live = [name for name, alive in zip(system.islands, system.live, strict=True) if alive]
    enforced = [limit.id for limit in snapshot.stability_limits if limit.kind == "real_power"]
    for proof in result.runs:
        where = f"runs[{proof.run}]"
        require_ids(f"{where}.energy_prices", proof.energy_prices, live)
        required = (requirement.id for requirement in snapshot.reserve_requirements)
        require_ids(f"{where}.reserve_prices", proof.reserve_prices, required)
        require_ids(f"{where}.stability_prices", proof.stability_prices, enforced)
        named = {*proof.mw, *proof.reserves, *proof.commitments}
        require_ids(where, named, (name for name in named if name in system.positions))
    first, last = result.runs[0], result.runs[-1]
    if first.mw or first.reserves:
        raise VerificationError("inputs", "runs[dispatch]: differs from the published dispatch")

    published = listed("resources", result.resources, system.positions)
    mw, reserves = [r.mw for r in published], [r.reserves for r in published]
    windows = [_window(resource, snapshot.interval_minutes) for resource in system.resources]
    injections = system.injections(mw)
    flows = system.flows(injections)
    dispatch = Run("dispatch", first, mw, reserves, windows, {}, inf, injections, flows)

    if last.mw:
        mw = [last.mw.get(r.id, r.mw) for r in published]
        injections = system.injections(mw)
        flows = system.flows(injections)
    if last.reserves:
        reserves = [last.reserves.get(r.id, r.reserves) for r in published]
    windows, commitments = list(windows), {}
    for at, resource in enumerate(system.resources):
        if resource.fast_start and resource.online:
            windows[at] = min(0.0, resource.min_mw, windows[at][1]), windows[at][1]
            commitments[at] = last.commitments.get(resource.id, 1.0)
    cap = rules.pricing.offer_cap
    return dispatch, Run(
        "pricing", last, mw, reserves, windows, commitments, cap, injections, flows
    )


def _window(resource: Resource, minutes: int) -> tuple[float, float]:
    """The economic range, as far as ramps reach it."""
    if not resource.online:
        return 0.0, 0.0
    low, high = resource.min_mw, min(resource.max_mw, resource.offer[-1].up_to_mw)
    if resource.initial_mw is not None:
        if resource.ramp_up_mw_per_min is not None:
            reach = resource.initial_mw + minutes * resource.ramp_up_mw_per_min
            low, high = min(low, reach), min(high, reach)
        if resource.ramp_down_mw_per_min is not None:
            reach = resource.initial_mw - minutes * resource.ramp_down_mw_per_min
            low, high = max(low, reach), max(high, reach)
    return low, high
