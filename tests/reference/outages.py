"""What a contingency takes away."""

from dataclasses import dataclass, field


@dataclass
class Outage:
    cut_off: set = field(default_factory=set)
    resources: list = field(default_factory=list)
    links: list = field(default_factory=list)
    plain: bool = True
    """It lists only branches, and splits nothing."""


def islands_of(nodes, ends):
    islands = [{node} for node in nodes]
    for pair in ends:
        joined = [island for island in islands if not island.isdisjoint(pair)]
        islands = [i for i in islands if i not in joined] + [set().union(*joined)]
    return sorted(sorted(island) for island in islands)


def ends_of(branches):
    return [(branch.from_node, branch.to_node) for branch in branches]


def outage_of(contingency, snapshot, links, islands, branches_left):
    online = [resource for resource in snapshot.resources if resource.online]

    def size(part):
        load = sum(max(snapshot.loads.get(node, 0), 0) for node in part)
        capacity = sum(max(r.max_mw, 0) for r in online if r.node in part)
        return round(load, 9), round(capacity, 9), len(part)

    cut_off = set()
    for nodes in islands:
        within = [pair for pair in ends_of(branches_left) if pair[0] in nodes]
        # The parts are in the order of their first nodes, and max takes the first of equals.
        cut_off |= set(nodes) - set(max(islands_of(nodes, within), key=size))
    return Outage(
        cut_off,
        [resource for resource in online if resource.id in contingency.resources],
        [link for link in links if link.id in contingency.links],
        plain=not (cut_off or contingency.resources or contingency.links),
    )
