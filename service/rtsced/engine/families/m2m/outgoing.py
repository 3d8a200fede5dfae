"""What a market works out for its partners, once its own interval is cleared."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from rtsced.engine.families.m2m.alternatives import alternatives
from rtsced.engine.families.m2m.loadings import SharedLoading, shared_loadings
from rtsced.engine.families.m2m.responses import Responses
from rtsced.engine.families.offers import BLOCK
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.rounding import rounded
from rtsced_schemas import limits

_NEAR_SHARE = 0.8  # of its limit; with every flowgate below this, few alternatives are needed
_BLOCK_SOLVES = 40_000  # offer blocks x solves that the search may take, beyond its least
_KEPT_SHARE = 0.01  # of the limit: relief that the monitoring side does not ask to be spared


@dataclass(frozen=True)
class Outgoing:
    """What further solves have found out about one flowgate, in the direction of its flow."""

    costs: list[float] = field(default_factory=list)  # of each alternative
    relief_mw: list[float] = field(default_factory=list)
    requested_relief_mw: float | None = None


def outgoing(cleared: ClearedInterval, start: WarmStart) -> dict[str, Outgoing]:
    """Return what to tell the partner of each coordinated flowgate."""

    def method(each: SharedLoading) -> tuple[str, str]:
        return each.flowgate.exchange.m2m.partner, each.flowgate.exchange.coordination

    found: dict[str, Outgoing] = {}
    for (_, coordination), group in groupby(sorted(shared_loadings(cleared), key=method), method):
        shared = list(group)
        if coordination == "relief_curve":
            found |= _curves(cleared, shared, start)
        elif coordination == "relief_request":
            found |= _requests(cleared, [s for s in shared if s.flowgate.exchange.monitors], start)
    return found


def _curves(
    cleared: ClearedInterval, shared: list[SharedLoading], start: WarmStart
) -> dict[str, Outgoing]:
    exchanges, book = [each.flowgate.exchange for each in shared], cleared.interval.rule_book
    factors = [book.listed_penalty(e.names, e.m2m, "dispatch").prices[-1] for e in exchanges]
    found = alternatives(
        Responses(cleared, shared, start),
        np.array([each.partner_value for each in shared]),
        np.array(factors),
        _solves(cleared, shared),
    )
    cost, relief_mw = np.array([a.cost for a in found]), np.array([a.relief_mw for a in found])
    sound = (np.abs(relief_mw) <= [each.absurd_mw for each in exchanges]).all(axis=1)
    cost = rounded(cost - cost[sound].min())
    sound &= cost <= limits.ALTERNATIVE_COST
    return {
        each.id: Outgoing(cost[sound].tolist(), rounded(mw).tolist())
        for each, mw in zip(exchanges, relief_mw[sound].T, strict=True)
    }


def _solves(cleared: ClearedInterval, shared: list[SharedLoading]) -> int:
    """Their number goes by the size of the market, and never by the clock, so replicas agree."""
    count, blocks = len(shared), len(cleared.dispatch.columns(BLOCK).numbers)
    least = 2 * count + 2
    if any(map(_is_near, shared)):
        least = max(least, 10, min(12 + 16 * count, _BLOCK_SOLVES // (blocks + 1)))
    return min(least, limits.ALTERNATIVES - 1)


def _is_near(each: SharedLoading) -> bool:
    near_mw = _NEAR_SHARE * each.flowgate.exchange.limit_mw
    return bool(
        each.partner_value
        or each.value > 1e-6
        or (each.loading and each.loading.overload_mw >= near_mw - each.flowgate.exchange.limit_mw)
    )


def _requests(
    cleared: ClearedInterval, shared: list[SharedLoading], start: WarmStart
) -> dict[str, Outgoing]:
    dearer = np.array([each.value > each.partner_value + 1e-3 for each in shared], bool)
    spared_mw = np.zeros(len(shared))
    if dearer.any():
        # The relief that we would stop giving, if it were worth only the partner's value.
        responses = Responses(cleared, shared, start)
        prices = np.where(dearer, [each.partner_value for each in shared], responses.present.prices)
        spared_mw = -responses.at(prices).relief_mw * dearer
    found = {}
    for each, mw in zip(shared, spared_mw.tolist(), strict=True):
        exchange, overload_mw = (
            each.flowgate.exchange,
            each.loading.overload_mw if each.loading else 0.0,
        )
        most_mw = (
            exchange.limit_mw * exchange.agreement.relief_adder_percent / 100
            if exchange.agreement
            else 0
        )
        adder_mw = min(max(mw - _KEPT_SHARE * exchange.limit_mw, 0), most_mw)
        found[exchange.id] = Outgoing(requested_relief_mw=overload_mw + adder_mw)
    return found
