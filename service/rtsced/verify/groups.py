"""What binds resources together, other than flows: reserve requirements and stability limits."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from rtsced.verify.failure import MW, PRICE, VerificationError, expect, listed, shown
from rtsced.verify.run import Run
from rtsced.verify.system import System
from rtsced_schemas import ReserveRequirement, Resource, Result, Rules
from rtsced_schemas.fields import Product

COUNTED: dict[Product, list[Product]] = {
    "synchronized": ["synchronized"],
    "primary": ["synchronized", "primary"],
    "thirty_minute": ["synchronized", "primary", "thirty_minute"],
}


@dataclass(frozen=True)
class Cap:
    """A real_power stability limit, as enforced."""

    id: str
    members: list[int]
    limit_mw: float

    def room_mw(self, run: Run) -> float:
        used = sum(run.mw[at] + sum(run.reserves[at].values()) for at in self.members)
        return self.limit_mw - used


def read_caps(system: System, dispatch: Run) -> list[Cap]:
    caps = []
    for limit in system.snapshot.stability_limits:
        if limit.kind == "real_power":
            members = [system.positions[name] for name in limit.resources]
            floor_mw = sum(dispatch.windows[at][0] for at in members)
            caps.append(Cap(limit.id, members, max(limit.limit_mw, floor_mw)))
    return caps


def check_caps(caps: list[Cap], run: Run) -> None:
    for cap in caps:
        if (room_mw := cap.room_mw(run)) < -MW:
            raise run.failure(
                "limits", f"stability limit {cap.id} is exceeded by {shown(-room_mw)} MW"
            )


def stability_charges(caps: list[Cap], run: Run) -> dict[int, float]:
    """What a MW under its stability limits costs each resource."""
    charges: dict[int, float] = defaultdict(float)
    for cap in caps:
        price, room_mw = run.proof.stability_prices[cap.id], cap.room_mw(run)
        if price < -PRICE or (price > PRICE and room_mw > MW):
            raise run.failure(
                "optimality",
                f"stability limit {cap.id} is priced at {shown(price)} "
                f"with {shown(room_mw)} MW of room",
            )
        for at in cap.members:
            charges[at] += price
    return charges


def zone(system: System, requirement: ReserveRequirement) -> list[int]:
    if requirement.resources is None:
        return list(range(len(system.resources)))
    return [system.positions[name] for name in requirement.resources]


def cleared_mw(system: System, run: Run, requirement: ReserveRequirement) -> float:
    held = filter(None, map(run.reserves.__getitem__, zone(system, requirement)))
    products = COUNTED[requirement.product]
    return sum((reserves.get(product, 0.0) for reserves in held for product in products), 0.0)


def reserve_prices(
    system: System, run: Run, rules: Rules, charges: dict[int, float]
) -> dict[int, dict[Product, float]]:
    """What each offer of reserve would earn, once every price is found on its demand curve."""
    prices = {
        at: dict.fromkeys(COUNTED, -charges.get(at, 0.0))
        for at, resource in enumerate(system.resources)
        if resource.reserve_offers
    }
    for requirement in system.snapshot.reserve_requirements:
        price = run.proof.reserve_prices[requirement.id]
        cleared = cleared_mw(system, run, requirement)
        least, most = (_demand(rules, requirement, cleared + step) for step in (MW, -MW))
        if not least - PRICE <= price <= most + PRICE:
            raise run.failure(
                "optimality",
                f"reserve requirement {requirement.id} is priced at {shown(price)}, but with "
                f"{shown(cleared)} MW cleared it is worth {shown(least)} to {shown(most)}",
            )
        for at in prices.keys() & zone(system, requirement):
            for product in COUNTED[requirement.product]:
                prices[at][product] += price
    return prices


def _demand(rules: Rules, requirement: ReserveRequirement, mw: float) -> float:
    if mw < requirement.requirement_mw:
        return rules.reserves.requirement_price if mw >= 0 else inf
    wanted = mw < requirement.requirement_mw + requirement.extra_mw
    return rules.reserves.extra_price if wanted else 0.0


def check_reserves(system: System, result: Result, dispatch: Run, pricing: Run) -> None:
    requirements = system.snapshot.reserve_requirements
    published = listed("reserves", result.reserves, (r.id for r in requirements))
    for requirement, row in zip(requirements, published, strict=True):
        cleared = cleared_mw(system, dispatch, requirement)
        shortfall = max(0.0, requirement.requirement_mw - cleared)
        subject = f"reserve requirement {row.id}"
        expect("totals", subject, row, cleared_mw=cleared, shortfall_mw=shortfall)
        expect("prices", subject, row, price=pricing.proof.reserve_prices[row.id])


def check_reductions(system: System, result: Result, caps: list[Cap], dispatch: Run) -> None:
    """The MW that earn no lost opportunity cost."""
    held = {at for cap in caps if cap.room_mw(dispatch) <= MW for at in cap.members}
    surely = {at for cap in caps if cap.room_mw(dispatch) <= 1e-7 for at in cap.members}
    taken: dict[str, float] = defaultdict(float)
    for limit in system.snapshot.stability_limits:
        if limit.kind == "station":
            for name, mw in (limit.reductions_mw or {}).items():
                taken[name] += mw
    for row in result.resources:
        at, found = system.positions[row.id], row.stability_reduction_mw
        if not (found or row.lost_opportunity_excluded or at in held or row.id in taken):
            continue
        least = most = taken.get(row.id, 0.0)
        if at in held and row.lmp is not None:
            resource, top = system.resources[at], dispatch.windows[at][1]
            most += max(0.0, min(top, _wanted_mw(resource, row.lmp + PRICE)) - row.mw)
            if at in surely:
                least += max(0.0, min(top, _wanted_mw(resource, row.lmp - PRICE)) - row.mw)
        if not least - MW <= found <= most + MW:
            raise VerificationError(
                "totals",
                f"resource {row.id}: stability_reduction_mw is {shown(found)}, "
                f"but should be {shown(least if found < least else most)}",
            )
        if not 0 < found <= MW:
            expect("totals", f"resource {row.id}", row, lost_opportunity_excluded=found > 0)


def _wanted_mw(resource: Resource, price: float) -> float:
    return max((block.up_to_mw for block in resource.offer if block.price < price), default=-inf)


def check_statistics(system: System, result: Result, caps: list[Cap], dispatch: Run) -> None:
    limits, enforced = system.snapshot.stability_limits, {cap.id: cap for cap in caps}
    rows = listed("stability_limits", result.stability_limits, (limit.id for limit in limits))
    for limit, row in zip(limits, rows, strict=True):
        subject, cap = f"stability limit {limit.id}", enforced.get(limit.id)
        expect("totals", subject, row, kind=limit.kind, limit_mw=(cap or limit).limit_mw)
        if cap and cap.room_mw(dispatch) > MW:
            expect("totals", subject, row, binding=False, reduction_mw=0.0)
