"""Each island balances, or is out of balance by no more than its resources force."""

from rtsced.verify.failure import MW, expect, listed, shown
from rtsced.verify.groups import Cap
from rtsced.verify.resources import offer_cost
from rtsced.verify.run import Run
from rtsced.verify.system import System
from rtsced_schemas import Result


def _excess_mw(system: System, run: Run) -> list[float]:
    excess = system.by_island(run.injections) - system.losses(run.injections)
    return [float(mw) for mw in excess]


def check_balance(system: System, result: Result, dispatch: Run) -> None:
    islands = listed("islands", result.islands, system.islands)
    losses, loads = system.losses(dispatch.injections), system.by_island(system.loads)
    for at, excess in enumerate(_excess_mw(system, dispatch)):
        expect(
            "balance",
            f"island {islands[at].id}",
            islands[at],
            shortage_mw=max(0.0, -excess),
            surplus_mw=max(0.0, excess),
            losses_mw=losses[at],
            load_mw=loads[at],
        )
    fields = "shortage_mw", "surplus_mw", "losses_mw"
    totals = {field: sum(getattr(island, field) for island in islands) for field in fields}
    expect("balance", "the system", result, **totals)


def check_imbalance(system: System, caps: list[Cap], run: Run) -> None:
    """No resource could lessen it: by moving, or by trading room under a stability limit."""
    excess = _excess_mw(system, run)
    if all(abs(mw) <= MW for mw, live in zip(excess, system.live, strict=True) if live):
        return
    full = [cap for cap in caps if sum(run.mw[at] for at in cap.members) >= cap.limit_mw - MW]
    for at, island in enumerate(system.island_of):
        low, high = run.windows[at]
        if excess[island] > MW and run.mw[at] > low + MW:
            state = f"{shown(excess[island])} MW in surplus"
        elif excess[island] < -MW and run.mw[at] < high - MW and _can_rise(system, full, run, at):
            state = f"{shown(-excess[island])} MW short"
        else:
            continue
        raise run.failure(
            "balance",
            f"island {system.islands[island]} is {state} "
            f"while resource {system.resources[at].id} could lessen that",
        )


def _can_rise(system: System, full: list[Cap], run: Run, at: int) -> bool:
    """Under a full limit, only in place of a resource that loses more of its output."""
    groups = [set(cap.members) for cap in full if at in cap.members]
    if not groups:
        return True
    for other in set.intersection(*groups):
        gain = system.sensitivity[system.node_of[other]] - system.sensitivity[system.node_of[at]]
        traded_mw = min(run.windows[at][1] - run.mw[at], run.mw[other] - run.windows[other][0])
        if system.island_of[other] == system.island_of[at] and max(gain, 0) * traded_mw > MW:
            return True
    return False


def check_cost(system: System, result: Result, dispatch: Run) -> None:
    cost = sum(map(offer_cost, system.resources, dispatch.mw), 0.0)
    # The cost is rounded to cents, and each MW figure to 1e-6.
    prices = (abs(r.offer[0].price) + abs(r.offer[-1].price) for r in system.resources)
    expect("totals", "the system", result, within=0.01 + 1e-6 * sum(prices), production_cost=cost)
