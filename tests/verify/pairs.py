"""Seeded pairs of markets that exchange their rows in a closed loop, some of them mangled.

A random market is split by resource. Each side has the other's as fixed at their last output.
"""

import copy
from datetime import datetime, timedelta

from tests.reference.markets import Draw, market
from tests.reference.mixed_markets import mixed_market
from tests.support.cases import solve

SIDES = {"west": "east", "east": "west"}
ROLES = ["monitoring", "non_monitoring"]
NUMBERS = [0, -1, 1e-12, 7.5, -300, 9_999, -9_999, 10_001, 1e6, 1e9, -1e15, 1e300, 10**400]
JUNK = [None, True, "", "12", "NaN", float("nan"), float("inf"), [], [[]], {}, {"a": 1}, "\0"]
WORDS = [*ROLES, "forward", "reverse", "none", "relief_curve", "relief_request"]


def closed_loop(seed, intervals=4, mangling=0.0):
    """Yields each side's case and its result, interval by interval."""
    draw = Draw(seed)
    whole = _whole_market(draw, seed)
    snapshot, rows = whole["snapshot"], {side: {} for side in SIDES}
    owners = {unit["id"]: draw.choice([*SIDES]) for unit in snapshot["resources"]}
    shared = [each for each in (*snapshot["constraints"], *snapshot["flowgates"]) if each["m2m"]]
    monitors = {_name(each): draw.choice([*SIDES]) for each in shared}
    for _ in range(intervals):
        outputs, sent = {}, {}
        for side, partner in SIDES.items():
            heard = sent[partner] if partner in sent and draw.chance(0.2) else rows[partner]
            for each in shared:
                row = heard.get(_name(each))
                if row and draw.chance(mangling):
                    row = _mangled(draw, row)
                role = ROLES[monitors[_name(each)] != side]
                each["m2m"] |= {"partner": partner, "role": role, "from_partner": row}
                each["m2m"]["count_on_partner"] = draw.chance(0.9)
            case = _one_side(whole, side, owners)
            result = solve(case)
            yield case, result
            outputs |= {unit.id: unit.mw for unit in result.resources if owners[unit.id] == side}
            sent[side] = {row.constraint: row.model_dump(mode="json") for row in result.m2m}
        rows = {side: sent[side] if draw.chance(0.9) else rows[side] for side in SIDES}
        _advance(draw, snapshot, outputs)


def _name(shared):
    return shared.get("id") or "|".join(filter(None, [shared["branch"], shared["contingency"]]))


def _whole_market(draw, seed):
    parts = (mixed_market if seed % 4 > 1 else market)(seed)
    snapshot, network, rules = (part and part.model_dump(mode="json") for part in parts)
    if network:
        tagged = set(map(_name, snapshot["flowgates"]))
        cases = [None, None, *(each["id"] for each in network["contingencies"])]
        for facility in draw.some([*network["branches"], *network.get("interfaces", [])], 3):
            tag = {"branch": facility["id"], "contingency": draw.choice(cases), "m2m": None}
            snapshot["flowgates"] += [tag] * (_name(tag) not in tagged)
        for node in network["nodes"]:
            node["zone"] = draw.choice([*SIDES, None])
    for each in (*snapshot["constraints"], *snapshot["flowgates"]):
        if each["m2m"] or draw.chance(0.8):
            each["m2m"] = (each["m2m"] or {}) | {"entitlement_mw": draw.choice([None, 20.0])}
    methods = ["relief_curve", "relief_curve", "relief_request"]
    method = draw.choice(methods)
    rules["agreements"] = [each for each in rules["agreements"] if each["partner"] == "MISO"]
    for agreement in rules["agreements"]:
        agreement["coordination"] = draw.choice([method, *methods, "none"])
    if all(agreement["constraints"] for agreement in rules["agreements"]):
        rules["agreements"].append({"coordination": method})
    return {"snapshot": snapshot, "network": network, "rules": rules}


def _one_side(whole, side, owners):
    case = copy.deepcopy(whole)
    snapshot = case["snapshot"] | {"market": side}
    if case["network"] and any(node["zone"] == side for node in case["network"]["nodes"]):
        snapshot["own_zones"] = [side]
    for unit in snapshot["resources"]:
        if owners[unit["id"]] != side:
            mw = unit["initial_mw"] or 0.0
            unit |= {"min_mw": mw, "max_mw": mw, "offer": [{"up_to_mw": mw, "price": 0}]}
            unit |= {"reserve_offers": {}, "fast_start": None}
    for agreement in case["rules"]["agreements"]:
        agreement["partner"] = SIDES[side]
    for override in case["rules"]["overrides"]:
        override["coordinated_with"] = override["coordinated_with"] and SIDES[side]
    return case | {"snapshot": snapshot}


def _advance(draw, snapshot, outputs):
    for unit in snapshot["resources"]:
        moved_mw = outputs[unit["id"]] - (unit["initial_mw"] or 0.0)
        for constraint in snapshot["constraints"]:
            constraint["initial_flow_mw"] += constraint["dfax"].get(unit["node"], 0.0) * moved_mw
        if unit["initial_mw"] is not None or draw.chance(0.9):
            unit["initial_mw"] = outputs[unit["id"]]
    snapshot["interval_start"] = _later(snapshot["interval_start"], snapshot["interval_minutes"])


def _later(time, minutes):
    return (datetime.fromisoformat(time) + timedelta(minutes=minutes)).isoformat()


def _mangled(draw, row):
    if draw.chance(0.05):
        return draw.choice([*JUNK, *NUMBERS, [row]])
    row, field = copy.deepcopy(row), draw.choice([*row, "direction", "flow_change_mw"])
    if draw.chance(0.2):
        row["interval_start"] = _later(row["interval_start"], draw.choice([-26, -11, -10, 5, 11]))
    elif draw.chance(0.1):
        row.pop(field, None)
    elif draw.chance(0.5) and "alternative_costs" in row:
        values = row[draw.choice(["alternative_costs", "alternative_relief_mw"])]
        values[draw.randrange(len(values))] = draw.choice(NUMBERS)
    else:
        fitting = WORDS if isinstance(row.get(field, ""), str) else NUMBERS
        row[field] = draw.choice(fitting if draw.chance(0.8) else JUNK)
    return row
