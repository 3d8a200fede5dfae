"""Seeded random horizons: a market with every feature, and then storage, ramps and later steps."""

from rtsced_schemas import Snapshot
from tests.reference.markets import Draw
from tests.reference.mixed_markets import mixed_market


def horizon(seed, most_steps=4):
    snapshot, network, rules = mixed_market(seed)
    return looking_ahead(snapshot, seed, most_steps), network, rules


def looking_ahead(snapshot, seed, most_steps=4):
    draw, data = Draw(seed), snapshot.model_dump(mode="json")
    for resource in data["resources"]:
        if draw.chance(0.3):
            _add_storage(draw, resource)
        for rate in ("ramp_up_mw_per_min", "ramp_down_mw_per_min"):
            if draw.chance(0.4):
                resource[rate] = draw.number(0, 6, 1)
    lengths = draw.choice([[None], [None, 15, 60], [1, 5, 1440]])
    steps = draw.randint(0, most_steps)
    data["look_ahead"] = [_step(draw, data, draw.choice(lengths)) for _ in range(steps)]
    return Snapshot(**data)


def _add_storage(draw, resource):
    if draw.chance(0.85):
        resource["min_mw"] = min(resource["min_mw"], -draw.number(10, 50))
    least = draw.choice([0, draw.number(0, 5, 1)])
    most = least + draw.choice([draw.number(0, 10, 1), draw.number(10, 100)])
    resource["storage"] = {
        "energy_mwh": draw.choice([least, most, (least + most) / 2]),
        "min_energy_mwh": least,
        "max_energy_mwh": most,
        "final_energy_mwh": draw.choice([None, most, most / 2]),
        "charge_efficiency": draw.choice([1, 0.9, 0.5]),
        "discharge_efficiency": draw.choice([1, 0.8]),
    }


def _step(draw, data, minutes):
    scale, changes = draw.choice([1, 1, 0.9, 1.1, 0.5, 1.6]), {}
    loads = {node: mw * scale for node, mw in data["loads"].items() if draw.chance(0.95)}
    for resource in data["resources"]:
        low, high = resource["min_mw"], min(resource["max_mw"], resource["offer"][-1]["up_to_mw"])
        if draw.chance(0.15):
            middle = (low + high) / 2
            options = {"online": not resource["online"]}, {"min_mw": middle}, {"max_mw": middle}
            changes[resource["id"]] = draw.choice(options)
    return {"interval_minutes": minutes, "loads": loads, "resources": changes}
