"""Seeded random horizons: the markets of `mixed_markets`, with ramps, storage and later steps."""

from rtsced_schemas import Snapshot
from tests.reference.markets import PRODUCTS, Draw
from tests.reference.mixed_markets import keep_stability_groups_in_one_island, mixed_market


def horizon(seed, coupled=True):
    """A snapshot, its network or None, and rules. Unless coupled, it has no ramps or storage."""
    first, network, rules = mixed_market(seed, share_on_network=0.4)
    draw, snapshot = Draw(seed + 1_000_000), first.model_dump()
    resources = snapshot["resources"]
    nodes = sorted({*first.loads, *(resource.node for resource in first.resources)})
    initial = resources[0]["initial_mw"] is not None
    for resource in resources:
        for rate in ("ramp_up_mw_per_min", "ramp_down_mw_per_min"):
            if not coupled:
                resource[rate] = None
            elif draw.chance(0.4):
                resource[rate] = draw.number(0, 3, 1)
        if not resource["online"] and not first.constraints and draw.chance(0.5):
            resource["initial_mw"] = None
    for n in range(draw.choice([0, 1, 1, 2]) if coupled else 0):
        resources.append(_battery(draw, f"B{n}", draw.choice(nodes), initial))
    if resources[-1].get("storage") and draw.chance(0.2):
        resources.append(resources[-1] | {"id": "BCOPY"})
    for limit in snapshot["stability_limits"]:
        if resources[-1]["id"] not in limit["resources"] and draw.chance(0.3):
            limit["resources"].append(resources[-1]["id"])
    if draw.chance(0.5):
        resources += [_backstop(node, initial) for node in draw.some(nodes, 2)]
    if network:
        keep_stability_groups_in_one_island(snapshot, network.model_dump())
    steps = range(draw.choice([0, 1, 1, 2, 2, 3, 4]))
    snapshot["look_ahead"] = [_step(draw, snapshot, nodes) for _ in steps]
    if draw.chance(0.3):
        reserves = rules.reserves.model_copy(update={"storage_minutes": draw.choice([10.0, 60.0])})
        rules = rules.model_copy(update={"reserves": reserves})
    return Snapshot(**snapshot), network, rules


def _backstop(node, initial):
    """Dear both ways, so that balance is met and offers set the prices."""
    offer = [{"up_to_mw": 0, "price": -50}, {"up_to_mw": 300, "price": 120}]
    resource = {"id": f"Z{node}", "node": node, "min_mw": -100, "max_mw": 300, "offer": offer}
    return resource | {"initial_mw": 0 if initial else None}


def _battery(draw, name, node, initial):
    mw, price = draw.number(10, 40), draw.choice([0, draw.number(0, 40)])
    offer = [{"up_to_mw": 0, "price": price - draw.number(0, 10)}, {"up_to_mw": mw, "price": price}]
    least = draw.choice([0, 0, 1])
    most = least + draw.choice([draw.number(1, 5, 1), draw.number(5, 30, 5)])
    level = [least, most, (least + most) / 2, least + (most - least) * draw.number(0, 1, 0.25)]
    storage = {"min_energy_mwh": least, "max_energy_mwh": most}
    storage["energy_mwh"] = min(draw.choice(level), most)
    storage["final_energy_mwh"] = min(draw.choice(level), most) if draw.chance(0.5) else None
    for way in ("charge", "discharge") if draw.chance(0.7) else ():
        storage[f"{way}_efficiency"] = draw.number(0.8, 1, 0.1)
    battery = {"id": name, "node": node, "max_mw": mw, "storage": storage}
    battery["min_mw"] = draw.choice([-mw, -mw, -draw.number(10, 40)])
    battery |= {"offer": offer[draw.randint(0, 1) :], "offer_slope": draw.chance(0.15)}
    battery["online"] = draw.chance(0.93)
    battery["initial_mw"] = draw.number(-30, 30) if initial else None
    if draw.chance(0.35):
        battery["ramp_up_mw_per_min"] = draw.number(0, 4, 1)
        battery["ramp_down_mw_per_min"] = draw.number(0, 4, 1)
    battery["reserve_offers"] = {
        product: {"max_mw": draw.number(10, 30), "price": draw.choice([0, draw.number(0, 10)])}
        for product in draw.some(PRODUCTS, 2)
        if draw.chance(0.8)
    }
    return battery


def _step(draw, snapshot, nodes):
    scale, loads = draw.choice([0.5, 1, 1, 1, 1.5]), snapshot["loads"]
    step = {"interval_minutes": draw.choice([None, None, 5, 15, 30]), "resources": {}}
    step["loads"] = {
        node: scale * loads.get(node, 0) + draw.choice([0, draw.number(-10, 10)])
        for node in nodes
        if draw.chance(0.95 if node in loads else 0.1)
    }
    for resource in draw.some(snapshot["resources"], 3) if draw.chance(0.6) else []:
        low, high = resource["min_mw"], resource["max_mw"]
        top = min(high, resource["offer"][-1]["up_to_mw"])
        changes = [
            {"online": not resource.get("online", True)},
            {"max_mw": max(low, high + draw.number(-40, 10))},
            {"min_mw": min(top, low + draw.number(-10, 50))},
        ]
        step["resources"][resource["id"]] = draw.choice(changes)
    return step
