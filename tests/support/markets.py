"""Short ways to write small markets whose answers can be worked by hand."""

from rtsced.verify import Verifier
from tests.support import cases

START = "2026-07-01T18:00:00Z"


def unit(name, node, max_mw, price, **fields):
    """`price` is one price for the whole range, or [(up_to_mw, price), ...]."""
    steps = price if isinstance(price, list) else [(max_mw, price)]
    offer = [{"up_to_mw": mw, "price": step_price} for mw, step_price in steps]
    return {"id": name, "node": node, "max_mw": max_mw, "initial_mw": 0, "offer": offer, **fields}


def line(name, from_node, to_node, reactance_pu=0.1, **fields):
    return {
        "id": name,
        "from_node": from_node,
        "to_node": to_node,
        "reactance_pu": reactance_pu,
        **fields,
    }


def override(name, constraint, factor, **fields):
    defaults = {"reason": "reliability", "effective_from": "2026-07-01T00:00:00Z"}
    value = "penalty_curve" if isinstance(factor, list) else "penalty_factor"
    return {"id": name, "constraint": constraint, value: factor, **defaults, **fields}


def market(loads, resources, branches=None, outages=(), rules=None, **fields):
    """A case. Each of `outages` is a contingency's branches, joined by '+'."""
    snapshot = {"market": "test", "interval_start": START, "loads": loads, "resources": resources}
    case = {"snapshot": {**snapshot, **fields}, "rules": rules or {}}
    if branches is not None:
        nodes = {branch[end] for branch in branches for end in ("from_node", "to_node")}
        case["snapshot"]["network_id"] = "grid"
        case["network"] = {
            "id": "grid",
            "nodes": [{"id": node} for node in sorted(nodes)],
            "branches": branches,
            "contingencies": [
                {"id": f"OUT-{name}", "branches": name.split("+")} for name in outages
            ],
        }
    return case


class Solved:
    """A case's result, with its lists by id."""

    def __init__(self, case):
        self.result = result = cases.solve(case)
        self.lmp = {price.node: price.lmp for price in result.lmps}
        self.mw = {resource.id: resource.mw for resource in result.resources}
        self.resources = {resource.id: resource for resource in result.resources}
        self.constraints = {row.id: row for row in result.constraints}
        self.values = {row.id: row.marginal_value for row in result.constraints}
        self.reserves = {row.id: row for row in result.reserves}
        self.advice = {row.constraint: row for row in result.advice}
        self.warnings = {warning.code: warning.message for warning in result.warnings}


def verified(case):
    """Solved, and passed by the verifier."""
    (snapshot, network, rules), solved = cases.inputs(case), Solved(case)
    Verifier(network).check(snapshot, solved.result, rules)
    return solved
