"""The situations that the random horizons must reach, read from the reference's own clearing."""

from itertools import pairwise

from tests.reference.mixed_features import situations as of_one_interval

SITUATIONS = {
    *("ramp up priced", "ramp down priced", "ramp priced across unlike steps", "starts", "stops"),
    *("stored energy has a value", "backing priced at the start", "backing priced at the end"),
    *("storage without a look-ahead", "offline storage", "held to charge", "held to discharge"),
    *("beyond ramp", "outside range", "storage outside range", "stability floor", "final short"),
    *("shortage", "surplus", "override begins", "override ends"),
    *("relaxed", "part commitment", "lossless horizon", "tangents corrected apart"),
    # These are of a later interval.
    *("slope sets a price", "link part loaded", "link held", "shifter within its range"),
    *("shortage crosses a link", "resource's own price", "negative price", "hub"),
}


def situations(horizon):
    found = _of_prices(horizon) | _of_concessions(horizon) | _of_steps(horizon)
    later = (of_one_interval(interval) for interval in horizon.intervals[1:])
    return {name for name, holds in found.items() if holds}.union(*later)


def _of_prices(horizon):
    run, axis = horizon.pricing, horizon.pricing.model

    def priced(prices):
        return {key: p for key, terms in prices.items() if abs(p := run.prices(terms)) > 0.01}

    ramps, sides = priced(axis.ramp_prices), {side for *_, side in priced(axis.backing_prices)}
    return {
        "ramp up priced": any(price > 0 for price in ramps.values()),
        "ramp down priced": any(price < 0 for price in ramps.values()),
        "ramp priced across unlike steps": any(
            len({*axis.weights[t - 1 : t + 1]}) > 1 for t, _ in ramps
        ),
        "stored energy has a value": priced(axis.energy_values),
        "backing priced at the start": 0 in sides,
        "backing priced at the end": 1 in sides,
        "part commitment": any(
            name[0] == "commitment" and 0.01 < share < 0.99
            for part in run.parts[1:]
            for name, share in part.dispatch.values.items()
        ),
        **{f"held to {way}": True for held in run.held for way in held.storage.values()},
    }


def _of_concessions(horizon):
    conceded = horizon.dispatch.conceded
    found = {name[0]: True for (t, name), amount in conceded.fixed.items() if t and amount > 0.01}
    for t, interval in list(enumerate(horizon.intervals))[1:]:
        snapshot = interval.grid.snapshot
        for resource in snapshot.resources:
            if conceded.outside_range(t, resource):
                found["storage outside range" if resource.storage else "outside range"] = True
        for limit in snapshot.stability_limits:
            if conceded.stability_mw[t].get(limit.id, 0) > limit.limit_mw + 0.01:
                found["stability floor"] = True
    return found


def _of_steps(horizon):
    first, *later = horizon.intervals
    resources, found = first.grid.snapshot.resources, {}
    for before, after in pairwise(horizon.intervals):
        online = [{r.id for r in each.grid.online} for each in (before, after)]
        was, now = (_priced_overrides(each) for each in (before, after))
        named = [_overrides(each.rows) for each in (before, after)]
        facts = {
            "starts": online[1] - online[0],
            "stops": online[0] - online[1],
            "override begins": now - named[0],
            "override ends": was - named[1],
            "relaxed": after.targets,
            "tangents corrected apart": before.corrections != after.corrections,
        }
        found |= {name: True for name, holds in facts.items() if holds}
    lossless = first.grid.snapshot.compute_losses and first.grid.lacks_initial_state()
    return found | {
        "storage without a look-ahead": not later and any(r.storage for r in resources),
        "offline storage": any(r.storage and not r.online for r in resources),
        "lossless horizon": later and lossless,
    }


def _overrides(rows):
    penalties = (row.terms.penalty["pricing"] for row in rows)
    return {penalty.rule for penalty in penalties if penalty.source == "override"}


def _priced_overrides(interval):
    prices = interval.pricing_run.prices.values
    return _overrides(row for row in interval.rows if prices["row", row.key] < -0.01)
