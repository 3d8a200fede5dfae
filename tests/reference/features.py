"""What a market and its result exercise, so that a test can show its seeds to reach it all."""

from tests.reference.offers import economic_top, window

FEATURES = {
    *("non_binding", "binding", "violated", "relaxed", "reverse"),
    *("override", "partner", "agreement", "m2m_default", "default", "curve"),
    *("supplied", "supplied beside a network", "base case", "single outage", "multiple outage"),
    *("own violation", "shared violation", "flowgate", "open branch", "splitting outage"),
    *("shifter", "zero reactance", "negative reactance", "live islands", "dead island"),
    *("supplied losses", "computed losses", "lossless run", "shortage", "surplus"),
    *("ramp", "ramp outside range", "negative output", "day-ahead runs differ"),
    *("reserve price", "reserve shortfall", "sub-zone", "stability price", "stability reduction"),
    *("part commitment", "offer cap", "capped energy"),
}


def reached(snapshot, network, rules, result):
    """A network's or a rule's feature counts only beside a constraint that has a price."""
    priced = [row for row in result.constraints if row.marginal_value > 0]
    found = {row.outcome for row in result.constraints}
    found |= {row.penalty_factor_source for row in priced} | {row.direction for row in priced}
    found |= _of_constraints(snapshot, network, rules, priced)
    live = [island for island in result.islands if island.energy_price is not None]
    mw, pricing = {r.id: r.mw for r in result.resources}, result.runs[-1]
    online = [r for r in snapshot.resources if r.online]
    tops = [(r, window(r, snapshot.interval_minutes)[1]) for r in online]
    zoned = [r.id for r in snapshot.reserve_requirements if r.resources]
    computed = snapshot.compute_losses and result.losses_mw > 0
    facts = {
        "live islands": len(live) > 1,
        "dead island": 0 < len(live) < len(result.islands),
        "splitting outage": result.unenforced_contingencies,
        "supplied losses": snapshot.loss_sensitivities and result.losses_mw,
        "computed losses": computed,
        "lossless run": computed and online[0].initial_mw is None,
        "shortage": any(island.shortage_mw for island in live),
        "surplus": any(island.surplus_mw for island in live),
        "capped energy": any(i.energy_price < i.uncapped_energy_price for i in live),
        "ramp": any(r.min_mw < mw[r.id] == top < economic_top(r) for r, top in tops),
        "ramp outside range": any(top > r.max_mw or top < r.min_mw for r, top in tops),
        "negative output": min(mw.values()) < 0,
        "reserve price": any(r.price and not r.shortfall_mw for r in result.reserves),
        "reserve shortfall": any(r.shortfall_mw for r in result.reserves),
        "sub-zone": any(pricing.reserve_prices[name] for name in zoned),
        "stability price": any(pricing.stability_prices.values()),
        "stability reduction": any(r.lost_opportunity_excluded for r in result.resources),
        "part commitment": any(0 < share < 1 for share in pricing.commitments.values()),
        "offer cap": any(
            mw[r.id] > block.up_to_mw and dearer.price > rules.pricing.offer_cap
            for r in online
            for block, dearer in zip(r.offer, r.offer[1:], strict=False)
        ),
    }
    return found | {name for name, holds in facts.items() if holds}


def _of_constraints(snapshot, network, rules, priced):
    supplied = {constraint.id for constraint in snapshot.constraints}
    rows = [row for row in priced if row.id not in supplied]
    branches = network.branches if rows else []
    lost = {c.id: len(c.branches) for c in network.contingencies} if rows else {}
    curves = {o.id for o in rules.overrides if o.penalty_curve}
    facts = {
        "supplied": len(rows) < len(priced),
        "supplied beside a network": 0 < len(rows) < len(priced),
        "base case": any(row.contingency_facility == "BASE" for row in rows),
        "single outage": any(lost.get(row.contingency_facility) == 1 for row in rows),
        "multiple outage": any(lost.get(row.contingency_facility, 0) > 1 for row in rows),
        "own violation": any("|" in row.penalised_as for row in rows),
        "shared violation": len({row.penalised_as for row in rows}) < len(rows),
        "flowgate": any(row.m2m_partner for row in rows),
        "open branch": rows and snapshot.branches_out,
        "shifter": any(branch.shift_degrees for branch in branches),
        "zero reactance": any(branch.reactance_pu == 0 for branch in branches),
        "negative reactance": any(branch.reactance_pu < 0 for branch in branches),
        "curve": any(r.penalty_factor_rule in curves and r.violation_mw for r in priced),
        "day-ahead runs differ": snapshot.market_type == "day_ahead"
        and any(row.marginal_value != row.dispatch_marginal_value for row in priced),
    }
    return {name for name, holds in facts.items() if holds}
