"""What the mixed markets must exercise: inputs that change a price, and situations that arise."""

from rtsced_schemas import Network, Snapshot
from tests.reference.mixed_markets import RATINGS

# The list of a snapshot or a network, and what each of its items is given to undo the feature.
UNDONE_IN_ITEMS = {
    "slopes": ("resources", {"offer_slope": False}),
    "link loss": ("links", {"loss_percent": 0}),
    "link price": ("links", {"price": 0}),
    "link's initial MW": ("links", {"initial_mw": 0}),
    "reverse normal rating": ("branches", {RATINGS[2]: None}),
    "reverse emergency rating": ("branches", {RATINGS[3]: None}),
    "interface ratings": ("interfaces", dict.fromkeys(RATINGS)),
    "lost resources": ("contingencies", {"resources": ["ABSENT"]}),
    "lost links": ("contingencies", {"links": ["ABSENT"]}),
}
UNDONE_FIELDS = {"links": [], "phase_shifters": [], "ratings": {}, "enforce_splitting": False}

SITUATIONS = {
    *("slope sets a price", "slope beside reserves", "slope beside a constraint"),
    *("slope turns flat at the cap", "link part loaded", "link in reverse", "link held"),
    *("island fed by a link", "link into a dead island", "shortage relieved", "surplus relieved"),
    *("relief shared", "shortage crosses a link", "surplus crosses a link"),
    *(
        "scarcity crosses two links",
        "shifter within its range",
        "shifter at its end",
        "interface after a contingency",
    ),
    *("resource's own price", "empty node cut off", "load cut off", "resource cut off"),
    *("made up by load", "lost injection with losses", "unenforced", "negative price"),
    *("hub", "zone", "aggregate partly dead", "nested reserve prices"),
}


def without(feature, snapshot, network):
    """The snapshot and the network, with one feature undone."""
    parts = [snapshot.model_dump(), network.model_dump() if network else {}]
    if feature in UNDONE_FIELDS:
        parts[0][feature] = UNDONE_FIELDS[feature]
    else:
        field, change = UNDONE_IN_ITEMS[feature]
        for item in (item for part in parts for item in part.get(field, [])):
            item |= change
    return Snapshot(**parts[0]), network and Network(**parts[1])


def situations(clearing):
    found = _of_offers(clearing) | _of_links(clearing) | _of_network(clearing)
    return {name for name, holds in (found | _of_prices(clearing)).items() if holds}


def _priced_rows(clearing):
    prices = clearing.pricing_run.prices.values
    return [row for row in clearing.rows if prices["row", row.key] < -0.01]


def _of_offers(clearing):
    run, cap = clearing.pricing_run, clearing.pricing_run.model.rules.pricing.offer_cap
    marginal = any(all(run.lp.room(name, run.optimum)) for name in run.model.slopes)
    requirements = run.model.snapshot.reserve_requirements
    return {
        "slope sets a price": marginal,
        "slope beside a constraint": marginal and _priced_rows(clearing),
        "slope beside reserves": marginal
        and any(run.prices.values["requirement", r.id] < -0.01 for r in requirements),
        "slope turns flat at the cap": any(
            price > cap > clearing.dispatch_run.model.cost[name]
            for name, price in clearing.dispatch_run.cost.items()
        ),
    }


def _of_links(clearing):
    grid, run = clearing.grid, clearing.dispatch_run
    before = run.unrelieved if grid.links else {}
    helped = [name for name, mw in before.items() if run.imbalance[name] < mw - 0.01]
    sited = {grid.island_of[resource.node] for resource in grid.online}
    crossed = {kind for kind, _ in clearing.published.crossed}
    return {
        "link part loaded": any(
            k.loss_percent and k.min_mw + 0.01 < (mw := run.link_mw[k.id]) < k.max_mw - 0.01 and mw
            for k in grid.links
        ),
        "link in reverse": any(mw < -0.01 for mw in run.link_mw.values()),
        "scarcity crosses two links": any(away > 1 for _, away in clearing.published.crossed),
        "link held": run.held,
        "island fed by a link": any(grid.demand(grid.live[i]) for i in grid.live.keys() - sited),
        "link into a dead island": len(grid.links) < len(grid.snapshot.links),
        "relief shared": sum(run.imbalance[name] > 0.01 for name in helped) > 1,
        **{f"{kind} relieved": True for kind, _ in helped},
        **{f"{kind} crosses a link": True for kind in crossed},
    }


def _of_network(clearing):
    grid, snapshot, run = clearing.grid, clearing.grid.snapshot, clearing.dispatch_run
    names = [row.key[0].partition("|") for row in _priced_rows(clearing)]
    outages = [grid.outages[case] for _, _, case in names if case]
    interfaces = {interface.id for interface in grid.network.interfaces} if grid.network else ()
    turned = [
        all(run.lp.room(("degrees", shifter.branch), run.dispatch))
        for shifter, distance in zip(snapshot.phase_shifters, run.model.turned, strict=True)
        if run.dispatch(distance) > 0.01 and names
    ]
    loaded = {node for node, mw in snapshot.loads.items() if mw}
    sited = {resource.node for resource in grid.online}
    return {
        "shifter within its range": True in turned,
        "shifter at its end": False in turned,
        "interface after a contingency": any(i in interfaces and case for i, _, case in names),
        "empty node cut off": any(o.cut_off and not o.cut_off & (loaded | sited) for o in outages),
        "load cut off": any(o.cut_off & loaded for o in outages),
        "resource cut off": any(o.cut_off & sited for o in outages),
        "made up by load": any(
            all(r in o.resources or r.node in o.cut_off for r in grid.online) for o in outages
        ),
        "lost injection with losses": any(not o.plain for o in outages)
        and any(clearing.losses[0].values()),
        "unenforced": grid.unenforced,
    }


def _of_prices(clearing):
    grid, published = clearing.grid, clearing.published
    snapshot, lmp = grid.snapshot, {node: published.at(node)["lmp"] for node in grid.island_of}
    hubs = {hub.id: hub.weights for hub in snapshot.aggregates}
    blends = {
        name
        for name, price in published.aggregates().items()
        if price and all(abs(price["lmp"] - own) > 0.01 for own in lmp.values())
    }
    return {
        "resource's own price": any(
            abs(published.of_resource(r) - lmp[r.node]) > 0.01 for r in grid.online
        ),
        "negative price": any(-999 < price < 0 for price in lmp.values()),
        "hub": blends & hubs.keys(),
        "zone": blends - hubs.keys(),
        "aggregate partly dead": any(0 < len(w.keys() & lmp) < len(w) for w in hubs.values()),
        "nested reserve prices": any(
            0.01 < -published.prices["requirement", r.id] < published.clearing_price(r) - 0.01
            for r in snapshot.reserve_requirements
        ),
    }
