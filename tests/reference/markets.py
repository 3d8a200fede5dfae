"""Seeded random markets. Each uses a random handful of the features, in combination.

Odd seeds use a few small round numbers throughout, so that they are full of ties.
"""

import random

from rtsced_schemas import Network, Rules, Snapshot

NOW = "2026-07-01T18:00:00Z"
EARLIER = ["2026-07-01T12:00:00Z", "2026-07-01T17:00:00Z", NOW]
LATER = "2026-07-01T18:05:00Z"
PRODUCTS = ["synchronized", "primary", "thirty_minute"]
PARTNERS = ["MISO", "NYISO"]


class Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.tied = seed % 2 == 1

    def chance(self, probability):
        return self.random() < probability

    def number(self, low, high, step=10):
        if self.tied:
            return low + step * self.randint(0, round((high - low) / step))
        return round(self.uniform(low, high), 4)

    def some(self, items, most):
        return self.sample(items, self.randint(1, min(most, len(items))))


def market(seed):
    """A snapshot, its network or None, and rules."""
    draw = Draw(seed)
    nodes = [f"N{n}" for n in range(draw.randint(2, 7))]
    network = draw_network(draw, nodes) if draw.chance(0.7) else None
    snapshot = draw_snapshot(draw, nodes, network)
    rules = draw_rules(draw, snapshot, network)
    return Snapshot(**snapshot), network and Network(**network), Rules(**rules)


def draw_network(draw, nodes):
    ends = [(node, draw.choice(nodes[:n])) for n, node in enumerate(nodes) if n]
    ends = [pair for pair in ends if draw.chance(0.95)]
    ends += [draw.sample(nodes, 2) for _ in range(draw.randint(1, len(nodes)))]
    odd = draw.chance(0.4)
    branches = [draw_branch(draw, f"L{n}", *pair, odd) for n, pair in enumerate(ends)]
    if draw.chance(0.15):
        # Too small to cancel any other path, however many of those are in parallel.
        draw.choice(branches).update(reactance_pu=-0.0037, shift_degrees=0)
    if draw.chance(0.3):
        twin = draw.choice(branches)
        branches.append({**twin, "id": "TWIN"})
    ids = [branch["id"] for branch in branches]
    contingencies = [
        {"id": f"C{n}", "branches": draw.some(ids, draw.choice([1, 1, 3]))}
        for n in range(draw.choice([0, 2, 4]))
    ]
    nodes = [{"id": node} for node in nodes]
    return {"id": "grid", "nodes": nodes, "branches": branches, "contingencies": contingencies}


def draw_branch(draw, name, start, end, odd):
    branch = {"id": name, "from_node": start, "to_node": end}
    branch["reactance_pu"] = draw.number(0.1, 0.2, 0.1)
    branch["resistance_pu"] = draw.number(0, 0.02, 0.01)
    if odd and draw.chance(0.25):
        branch["reactance_pu"] = 0
    elif odd and draw.chance(0.2):
        branch["shift_degrees"] = draw.number(-3, 3, 1)
    if draw.chance(0.7):
        branch["normal_mw"] = draw.number(10, 70)
    if draw.chance(0.4):
        branch["emergency_mw"] = branch.get("normal_mw", 30) + draw.number(0, 20)
    return branch


def draw_snapshot(draw, nodes, network):
    ramps, reserves, fast, dear = (draw.chance(p) for p in (0.4, 0.4, 0.25, 0.2))
    supplied = draw.randint(1, 3) if not network or draw.chance(0.2) else 0
    initial = supplied or ramps or draw.chance(0.5)
    resources = [
        _resource(draw, f"G{n}", draw.choice(nodes), initial, ramps, reserves, fast, dear)
        for n in range(draw.randint(2, 8))
    ]
    if draw.chance(0.3):
        resources.append({**draw.choice(resources), "id": "COPY"})
    ids = [resource["id"] for resource in resources]
    most = 10 * draw.choice([1, 2, 2, 2, 3, 3, 6]) * -(-3 * len(ids) // len(nodes))
    snapshot = {
        "market": "random",
        "interval_start": NOW,
        "interval_minutes": draw.choice([5, 5, 10]),
        "market_type": "day_ahead" if draw.chance(0.15) else "real_time",
        "loads": {node: draw.number(-10, most) for node in nodes if draw.chance(0.85)},
        "resources": resources,
        "constraints": [_supplied(draw, f"S{n}", nodes) for n in range(supplied)],
    }
    if draw.chance(0.3):
        snapshot["initial_loads"] = {node: draw.number(0, most) for node in nodes}
    if network and draw.chance(0.2):
        snapshot["compute_losses"] = True
    elif draw.chance(0.3):
        snapshot["loss_sensitivities"] = {node: draw.number(-0.05, 0.05, 0.05) for node in nodes}
        snapshot["loss_offset_mw"] = draw.number(0, 10)
    if reserves:
        requirements = range(draw.randint(1, 3))
        snapshot["reserve_requirements"] = [_requirement(draw, f"R{n}", ids) for n in requirements]
    if draw.chance(0.3):
        limits = range(draw.randint(1, 2))
        snapshot["stability_limits"] = [_stability(draw, f"ST{n}", ids) for n in limits]
    return snapshot | (_on_network(draw, network) if network else {})


def _resource(draw, name, node, initial, ramps, reserves, fast, dear):
    low = draw.choice([0, 0, 0, draw.number(-20, 30)])
    offer, mw, price = [], min(low, draw.choice([0, low])), draw.number(-10, 50)
    while len(offer) < draw.randint(1, 3) or mw < low:
        mw += draw.number(10, 60)
        offer.append({"up_to_mw": mw, "price": price})
        price += draw.number(0, 20) + draw.choice([0, 0, 0, 400, 2000 * dear])
    high = max(low, mw + draw.choice([0, 0, 0, -10, 10]))
    resource = {"id": name, "node": node, "min_mw": low, "max_mw": high, "offer": offer}
    resource["online"] = draw.chance(0.9)
    if initial:
        resource["initial_mw"] = draw.number(0, 60)
    for rate in ("ramp_up_mw_per_min", "ramp_down_mw_per_min"):
        if ramps and draw.chance(0.6):
            resource[rate] = draw.number(0, 6, 2)
    if reserves and draw.chance(0.7):
        resource["reserve_offers"] = {
            product: {"max_mw": draw.number(0, 30), "price": draw.choice([0, draw.number(0, 20)])}
            for product in draw.some(PRODUCTS, 3)
        }
    if fast and draw.chance(0.4):
        resource["min_mw"] = min(high, mw, draw.choice([low, 10, high]))
        resource["fast_start"] = {
            "start_cost": draw.number(0, 600, 300),
            "no_load_cost_per_hour": draw.number(0, 400, 200),
            "min_run_minutes": draw.choice([0, 30, 60]),
            "minutes_online": draw.choice([0, 30]),
        }
    return resource


def draw_tags(draw):
    tags = {}
    if draw.chance(0.3):
        tags["control_percent"] = draw.choice([90, 95, 110])
    if draw.chance(0.5):
        tags["m2m"] = {"partner": draw.choice(PARTNERS)}
        if draw.chance(0.4):
            tags["m2m"]["role"] = draw.choice(["monitoring", "non_monitoring", "non_monitoring"])
            tags["m2m"]["partner_marginal_value"] = draw.choice([0, 20, 500, 1500])
    if draw.chance(0.2):
        tags["kind"] = draw.choice(["thermal_surrogate", "upgrade_outage"])
    return tags


def _supplied(draw, name, nodes):
    limit = draw.number(-20, 100)
    return {
        "id": name,
        "limit_mw": limit,
        "initial_flow_mw": limit + draw.number(-20, 20),
        "dfax": {node: draw.number(-1, 1, 0.5) for node in draw.some(nodes, 4)},
        **draw_tags(draw),
    }


def _requirement(draw, name, ids):
    return {
        "id": name,
        "product": draw.choice(PRODUCTS),
        "requirement_mw": draw.number(0, 40),
        "extra_mw": draw.choice([0, draw.number(0, 20)]),
        "resources": draw.some(ids, 4) if draw.chance(0.3) else None,
    }


def _stability(draw, name, ids):
    limit = {"id": name, "resources": draw.some(ids, 3), "limit_mw": draw.number(0, 80)}
    if draw.chance(0.25):
        limit["kind"] = draw.choice(["reactive_power", "station"])
        limit["reductions_mw"] = {limit["resources"][0]: draw.number(0, 20)}
    return limit


def _on_network(draw, network):
    ids = [branch["id"] for branch in network["branches"]]
    scopes = [None, *(contingency["id"] for contingency in network["contingencies"][:2])]
    return {
        "network_id": network["id"],
        "branches_out": draw.some(ids, 2) if draw.chance(0.3) else [],
        "control_percent": draw.choice([100, 100, 95]),
        "flowgates": [
            {"branch": branch, "contingency": scope, **draw_tags(draw)}
            for branch in ids
            for scope in scopes
            if draw.chance(0.1 if scope else 0.3)
        ],
    }


def _value(draw):
    price = draw.choice([0, 10, 20, 300, 1000, 2000, 3000])
    if draw.chance(0.5):
        return {"penalty_factor": price}
    steps = [{"up_to_percent": 110, "price": price}, {"up_to_percent": 150, "price": price + 20}]
    return {"penalty_curve": [*steps[: draw.randint(1, 2)], {"price": price + 1000}]}


def _window(draw):
    window = {"effective_from": draw.choice([*EARLIER, *EARLIER, LATER])}
    if window["effective_from"] != LATER and draw.chance(0.3):
        window["effective_until"] = draw.choice([NOW, LATER])
    return window


def draw_rules(draw, snapshot, network):
    names = [constraint["id"] for constraint in snapshot["constraints"]]
    for branch in network["branches"] if network else []:
        pairs = [f"{branch['id']}|{c['id']}" for c in network["contingencies"][:2]]
        names += [branch["id"], branch["id"], *pairs]
    rules = {"agreements": [], "overrides": [], "limit_exceptions": []}
    for partner in PARTNERS:
        for scope in (None, sorted(set(draw.some(names, 4)))):
            if draw.chance(0.4):
                rules["agreements"].append(
                    {"partner": partner, "constraints": scope}
                    | {"when_violated": draw.choice(["penalty_factor", "relax"])}
                    | (_value(draw) if draw.chance(0.7) else {})
                    | _window(draw)
                )
    for n in range(draw.choice([0, 0, 2, 5])):
        override = {"id": f"O{n}", "constraint": draw.choice(names), "reason": "reliability"}
        override["coordinated_with"] = draw.choice([None, *PARTNERS])
        if snapshot["market_type"] == "day_ahead" and draw.chance(0.8):
            override |= {
                "market_type": "day_ahead",
                "run": draw.choice([None, "dispatch", "pricing"]),
            }
        rules["overrides"].append(override | _value(draw) | _window(draw))
    for name in draw.some(names, 3) if draw.chance(0.25) else []:
        rules["limit_exceptions"].append({"constraint": name, "reason": "Rebuild"} | _window(draw))
    if draw.chance(0.1):
        rules["penalty_factors"] = {"real_time": 20, "real_time_m2m": 10, "day_ahead_pricing": 30}
        rules["pricing"] = {"offer_cap": 40, "shortage_cap": 45, "relaxation_margin_mw": 1}
        rules["reserves"] = {"requirement_price": 20, "extra_price": 10}
    if draw.chance(0.05):
        rules["control_percent"] = 80
    return rules
