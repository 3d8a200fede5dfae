"""Each resource is within its limits, and would not rather be elsewhere at its prices."""

from bisect import bisect_left
from collections.abc import Mapping
from math import inf
from operator import attrgetter

from rtsced.verify.failure import MW, PRICE, RELATIVE, shown
from rtsced.verify.run import Run
from rtsced.verify.system import System
from rtsced_schemas import Resource
from rtsced_schemas.fields import Product

_ROUNDING = 1e-6
_BLOCK_END = attrgetter("up_to_mw")


def check_limits(system: System, run: Run) -> None:
    for at, resource in enumerate(system.resources):
        mw, (low, high) = run.mw[at], run.windows[at]
        if not low - MW <= mw <= high + MW:
            fault = f"is at {shown(mw)} MW, but can reach only {shown(low)} to {shown(high)}"
        elif run.reserves[at] or at in run.commitments:
            fault = _overcommitted(system, run, at)
        else:
            continue
        if fault:
            raise run.failure("limits", f"resource {resource.id} {fault}")


def _overcommitted(system: System, run: Run, at: int) -> str:
    offered = reserve_limits(system, run, at)
    for product, mw in run.reserves[at].items():
        if not -MW <= mw <= offered.get(product, 0.0) + MW:
            most = shown(offered.get(product, 0.0))
            return f"holds {shown(mw)} MW of {product} reserve, but can give 0 to {most}"
    if not 0 <= run.commitments.get(at, 1.0) <= 1:
        return "has a commitment outside 0 to 1"
    below, above, tolerance = _room(system.resources[at], run, at)
    if above < -tolerance:
        return f"has energy and reserves {shown(-above)} MW above its capacity"
    return f"is {shown(-below)} MW below its committed minimum" if below < -tolerance else ""


def reserve_limits(system: System, run: Run, at: int) -> dict[Product, float]:
    resource, high = system.resources[at], run.windows[at][1]
    top = min(resource.max_mw, resource.offer[-1].up_to_mw)
    # A resource that misses its range by a rounding error may give reserves, but need not.
    in_range = max(resource.min_mw - high, high - top) <= MW * any(run.reserves[at].values())
    if not system.live[system.island_of[at]] or (resource.online and not in_range):
        return {}
    return {
        product: offer.max_mw
        for product, offer in resource.reserve_offers.items()
        if resource.online or product != "synchronized"
    }


def _room(resource: Resource, run: Run, at: int) -> tuple[float, float, float]:
    """MW above the committed minimum, MW below capacity, and how exactly both are known."""
    capacity = max(resource.max_mw, run.windows[at][1])
    used = run.mw[at] + sum(run.reserves[at].values())
    if at not in run.commitments:
        return inf, capacity - used, MW
    share = run.commitments[at]
    tolerance = MW + _ROUNDING * max(abs(capacity), abs(resource.min_mw))
    return run.mw[at] - resource.min_mw * share, capacity * share - used, tolerance


def check_support(
    system: System,
    run: Run,
    energy_prices: list[float],
    reserve_prices: Mapping[int, Mapping[Product, float]],
    slack: float,
) -> None:
    """The prices are those that each resource faces, net of stability limits."""
    for at, resource in enumerate(system.resources):
        mw, (low, high), price = run.mw[at], run.windows[at], energy_prices[at]
        offer, last = resource.offer, len(resource.offer) - 1
        saved, paid = -inf, inf
        if mw > low + MW:
            saved = min(
                offer[bisect_left(offer, mw - MW, 0, last, key=_BLOCK_END)].price, run.offer_cap
            )
        if mw < high - MW:
            paid = min(
                offer[bisect_left(offer, mw + MW, 0, last, key=_BLOCK_END)].price, run.offer_cap
            )
        if at in reserve_prices or at in run.commitments:
            margins = price - paid - slack, price - saved + slack
            if _best_mix(system, run, at, margins, reserve_prices.get(at, {}), slack):
                continue
            wish = "would earn more with another mix of energy, reserves and commitment"
        elif price < saved - slack:
            wish = f"would rather run lower: its last MW costs {shown(saved)}"
        elif price > paid + slack:
            wish = f"would rather run higher: its next MW costs {shown(paid)}"
        else:
            continue
        raise run.failure(
            "optimality",
            f"resource {resource.id}, at {shown(mw)} MW and a price of {shown(price)}, {wish}",
        )


def _best_mix(
    system: System,
    run: Run,
    at: int,
    margins: tuple[float, float],
    prices: Mapping[Product, float],
    slack: float,
) -> bool:
    """Whether some value of a MW of capacity, c, and of the minimum, m, explains every choice.

    Each is 0 unless its limit is reached. c - m lies between the margins on the next and the last
    MW; c is at most the margin on reserve that is held, and at least that on reserve that is not;
    and capacity x c - minimum x m pays for the commitment.
    """
    resource = system.resources[at]
    below, above, tolerance = _room(resource, run, at)
    least, most = 0.0, inf if above <= tolerance else 0.0
    for product, limit_mw in reserve_limits(system, run, at).items():
        margin = prices.get(product, 0.0) - resource.reserve_offers[product].price
        held = run.reserves[at].get(product, 0.0)
        if held > MW:
            most = min(most, margin + slack)
        if held < limit_mw - MW:
            least = max(least, margin - slack)
    if at not in run.commitments:
        return max(least, margins[0]) <= min(most, margins[1])
    capacity, minimum = max(resource.max_mw, run.windows[at][1]), resource.min_mw
    cost, share = _commitment_cost(resource), run.commitments[at]
    leeway = PRICE * max(abs(capacity), abs(minimum), 1.0) + RELATIVE * cost
    return _solvable(
        [
            (-1, 0, -least),
            (1, 0, most),
            (0, -1, 0.0),
            (0, 1, inf if below <= tolerance else 0.0),
            (-1, 1, -margins[0]),
            (1, -1, margins[1]),
            (capacity, -minimum, cost + leeway if share < 1 - _ROUNDING else inf),
            (-capacity, minimum, leeway - cost if share > _ROUNDING else inf),
        ]
    )


def _solvable(rows: list[tuple[float, float, float]]) -> bool:
    """Whether a x + b y <= c can hold for every row (a, b, c): y is eliminated, then x."""
    rows = [row for row in rows if row[2] < inf]
    on_x = [(a, c) for a, b, c in rows if b == 0]
    on_x += [
        (a / b - d / e, c / b - f / e) for a, b, c in rows if b > 0 for d, e, f in rows if e < 0
    ]
    least = max((c / a for a, c in on_x if a < 0), default=-inf)
    most = min((c / a for a, c in on_x if a > 0), default=inf)
    return least <= most and all(c >= 0 for a, c in on_x if a == 0)


def _commitment_cost(resource: Resource) -> float:
    unit = resource.fast_start
    assert unit is not None
    if unit.minutes_online >= unit.min_run_minutes:
        return unit.no_load_cost_per_hour
    return unit.no_load_cost_per_hour + unit.start_cost * 60 / unit.min_run_minutes


def offer_cost(resource: Resource, mw: float) -> float:
    """The offer integrated from 0 MW. Its first and last blocks reach as far as needed."""
    if not mw:
        return 0.0
    (reached, end), total = (0.0, mw) if mw > 0 else (mw, 0.0), 0.0
    for block in resource.offer:
        if block.up_to_mw >= end:
            break
        if block.up_to_mw > reached:
            total += block.price * (block.up_to_mw - reached)
            reached = block.up_to_mw
    total += block.price * (end - reached)
    return total if mw > 0 else -total
