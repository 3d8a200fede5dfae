"""Seeded random markets that add to those of `markets` whatever else a snapshot can hold.

They have several areas, spurs and tapped lines; slopes, links, phase shifters and interfaces;
contingencies that lose injections; and hubs and zones. Odd seeds are again full of ties.
"""

from itertools import pairwise

from rtsced_schemas import Network, Rules, Snapshot
from tests.reference.markets import (
    Draw,
    draw_branch,
    draw_network,
    draw_rules,
    draw_snapshot,
    draw_tags,
)
from tests.reference.outages import islands_of

RATINGS = "normal_mw", "emergency_mw", "reverse_normal_mw", "reverse_emergency_mw"


def mixed_market(seed, large=False, share_on_network=0.9):
    """A snapshot, its network or None, and rules.

    A large one has more contingencies than the engine's screen lists for a facility.
    """
    draw = Draw(seed)
    nodes = [f"N{n}" for n in range(draw.randint(12, 16) if large else draw.randint(2, 5))]
    network = draw_network(draw, nodes) if large or draw.chance(share_on_network) else None
    if network:
        nodes += _add_areas(draw, network) + _add_spurs_and_taps(draw, network, nodes)
        _open_loops_without_reactance(network)
    snapshot = draw_snapshot(draw, nodes, network)
    _vary_offers_and_loads(draw, snapshot)
    ends = [node["id"] for node in network["nodes"]] if network else nodes
    links = draw.choice([2, 3, 4] if "A0" in nodes else [0, 0, 1, 2])
    snapshot["links"] = [_link(draw, f"DC{n}", ends, snapshot) for n in range(links)]
    if "B0" in nodes and draw.chance(0.6):
        _chain_areas(draw, snapshot, nodes)
    priced = ends if network else sorted({r["node"] for r in snapshot["resources"]})
    hubs = draw.sample(["HUB", "WEST"], draw.choice([0, 1, 2]))
    snapshot["aggregates"] = [{"id": hub, "weights": _weights(draw, priced)} for hub in hubs]
    if network:
        _add_facilities(draw, snapshot, network)
        _add_lost_injections(draw, snapshot, network)
        if snapshot["links"]:
            keep_stability_groups_in_one_island(snapshot, network)
    if large:
        _lose_each_in_turn(snapshot, network)
    named = network and network | {"branches": network["interfaces"] + network["branches"]}
    rules = draw_rules(draw, snapshot, named)
    return Snapshot(**snapshot), network and Network(**network), Rules(**rules)


def _join(draw, network, start, end):
    name = f"{start}-{end}"
    network["branches"].append(draw_branch(draw, name, start, end, odd=False))
    return name


def _add_areas(draw, network):
    """Islands, which only links can reach."""
    added = []
    for area in "ABC"[: draw.choice([0, 0, 0, 1, 1, 2, 3])]:
        added.append(f"{area}0")
        if draw.chance(0.3):
            added.append(f"{area}1")
            _join(draw, network, *added[-2:])
    network["nodes"] += [{"id": node} for node in added]
    return added


def _add_spurs_and_taps(draw, network, nodes):
    """Each comes with the contingency that cuts it off. Gives the nodes that are not left empty."""
    used = []
    for node in [f"P{n}" for n in range(draw.choice([0, 1, 1, 2]))]:
        network["nodes"].append({"id": node})
        lost = [_join(draw, network, node, end) for end in draw.some(nodes, 2)]
        if draw.chance(0.25):
            network["nodes"].append({"id": f"{node}X"})
            _join(draw, network, node, f"{node}X")
            used += [f"{node}X"] if draw.chance(0.5) else []
        name = f"{draw.choice('AK')}{node}"
        network["contingencies"].insert(0, {"id": name, "branches": lost})
        used += [node] if draw.chance(0.6) else []
    return used


def _open_loops_without_reactance(network):
    """The engine gives their branches 1e-8 pu each, which can decide a tie."""
    nodes, ties = [node["id"] for node in network["nodes"]], []
    for branch in network["branches"]:
        if branch["reactance_pu"] == 0:
            ends = branch["from_node"], branch["to_node"]
            if any(set(ends) <= set(island) for island in islands_of(nodes, ties)):
                branch["reactance_pu"] = 0.1
            else:
                ties.append(ends)


def _vary_offers_and_loads(draw, snapshot):
    sloped, subsidised = draw.choice([0, 0.4, 1]), draw.chance(0.15)
    for resource in snapshot["resources"]:
        resource["offer_slope"] = draw.chance(sloped)
        if subsidised:
            resource["offer"] = [b | {"price": b["price"] - 60} for b in resource["offer"]]
    if draw.chance(0.15):
        draw.choice(snapshot["resources"]).update(min_mw=60, max_mw=90)
        for resource in snapshot["resources"]:
            if resource["offer"][-1]["up_to_mw"] < resource["min_mw"]:
                resource["offer"] = [{"up_to_mw": 90, "price": draw.number(0, 30)}]
    if draw.chance(0.5):
        snapshot["loads"] = {node: mw / 2 for node, mw in snapshot["loads"].items()}
    if snapshot.get("reserve_requirements") and draw.chance(0.1):
        snapshot["reserve_requirements"][0]["resources"] = []


def _link(draw, name, nodes, snapshot):
    start, end = draw.sample(nodes, 2)
    areas = [node for node in nodes if node[0] in "ABC" and node != start]
    if areas and draw.chance(0.6):
        start, end = draw.sample([start, draw.choice(areas)], 2)
    most = draw.number(10, 90)
    low = draw.choice([-most, -most, -draw.number(10, 90), 0, 10])
    low, high = draw.choice([(low, most), (-most, -low)])
    link = {"id": name, "from_node": start, "to_node": end, "min_mw": low, "max_mw": high}
    link["loss_percent"] = draw.choice([0, draw.number(0, 20)])
    link["price"] = draw.choice([0, 0, 0, draw.number(0, 10), draw.number(-10, 20)])
    if "initial_mw" in snapshot["resources"][0] and draw.chance(0.8):
        link["initial_mw"] = draw.number(-20, 20)
    return link


def _chain_areas(draw, snapshot, nodes):
    """Wide links in a row, and a large imbalance at its end, so that scarcity travels along it."""
    chain = [node for node in ("N0", "A0", "B0", "C0") if node in nodes]
    for link, ends in zip(snapshot["links"], pairwise(chain), strict=False):
        link["from_node"], link["to_node"] = draw.sample(ends, 2)
        link.update(min_mw=-500, max_mw=500)
    snapshot["loads"]["N0"] = draw.choice([400, 400, -200])


def _weights(draw, names):
    weights = {name: draw.choice([1, 1, -1, 0.5, 2]) for name in draw.some(names, 3)}
    return weights if sum(weights.values()) else _weights(draw, names)


def draw_ratings(draw):
    return {rating: draw.number(10, 60) for rating in RATINGS if draw.chance(0.5)}


def _add_facilities(draw, snapshot, network):
    branches = [branch["id"] for branch in network["branches"]]
    for node in network["nodes"] if draw.chance(0.5) else []:
        node["zone"] = draw.choice(["EAST", "WEST", None])
    for branch in network["branches"] if draw.chance(0.4) else []:
        branch |= {rating: draw.number(10, 50) for rating in RATINGS[2:] if draw.chance(0.4)}
    network["interfaces"] = [
        {"id": f"I{n}", "branches": _members(draw, network), **draw_ratings(draw)}
        for n in range(draw.choice([0, 1, 2]))
    ]
    interfaces = [interface["id"] for interface in network["interfaces"]]
    scopes = [None, *(contingency["id"] for contingency in network["contingencies"][:1])]
    snapshot["flowgates"] += [
        {"branch": name, "contingency": scope, **draw_tags(draw)}
        for name in interfaces
        for scope in scopes
        if draw.chance(0.2)
    ]
    rerated = draw.some(branches + interfaces, 4) if draw.chance(0.35) else []
    snapshot["ratings"] = {name: draw_ratings(draw) for name in rerated}
    shifters = draw.some(branches, 3) if draw.chance(0.4) else []
    snapshot["phase_shifters"] = [
        {"branch": name, "min_degrees": low, "max_degrees": low + draw.choice([0, 1, 3, 6, 20])}
        for name in shifters
        for low in [draw.choice([-10, draw.number(-4, 1, 1)])]
    ]


def _members(draw, network):
    """Any few branches, or all that leave a node: no outage of some of those changes their sum."""
    branches = network["branches"]
    if draw.chance(0.6):
        return _weights(draw, [branch["id"] for branch in branches])
    node = draw.choice(branches)["from_node"]
    signs = {b["id"]: (b["from_node"] == node) - (b["to_node"] == node) for b in branches}
    return {name: sign for name, sign in signs.items() if sign}


def _add_lost_injections(draw, snapshot, network):
    snapshot["enforce_splitting"] = draw.chance(0.6)
    members = {
        kind: [part["id"] for part in snapshot[kind]] + ["ABSENT"]
        for kind in ("resources", "links")
    }
    for contingency in network["contingencies"]:
        if draw.chance(0.15):
            kind = draw.choice(list(members))
            contingency[kind] = draw.some(members[kind], 2)
    for n in range(draw.choice([0, 1, 2])):
        kinds = draw.choice([["resources"], ["resources"], ["links"], ["resources", "links"]])
        lost = {kind: draw.some(members[kind], 2) for kind in kinds}
        network["contingencies"].insert(n, {"id": f"{draw.choice('BT')}{n}", **lost})


def _lose_each_in_turn(snapshot, network):
    for kind, parts in (("branches", network), ("resources", snapshot), ("links", snapshot)):
        network["contingencies"] += [{"id": f"X{p['id']}", kind: [p["id"]]} for p in parts[kind]]


def keep_stability_groups_in_one_island(snapshot, network):
    """No rule shares a limit's shortage between islands, and the links' help starts from that."""
    closed = [b for b in network["branches"] if b["id"] not in snapshot["branches_out"]]
    ends = [(branch["from_node"], branch["to_node"]) for branch in closed]
    islands = islands_of([node["id"] for node in network["nodes"]], ends)
    node_of = {resource["id"]: resource["node"] for resource in snapshot["resources"]}
    for limit in snapshot.get("stability_limits", []):
        [home] = (nodes for nodes in islands if node_of[limit["resources"][0]] in nodes)
        limit["resources"] = [name for name in limit["resources"] if node_of[name] in home]
