"""The grid as bus angles: a full set for the base case, and one for each contingency."""

from math import radians

from tests.reference.program import Program, times, total


def islands_of(nodes, branches):
    islands = [{node} for node in nodes]
    for branch in branches:
        joined = [i for i in islands if branch.from_node in i or branch.to_node in i]
        islands = [i for i in islands if i not in joined] + [set().union(*joined)]
    return sorted(sorted(island) for island in islands)


class Grid:
    def __init__(self, snapshot, network):
        self.snapshot, self.network = snapshot, network
        self.cases, self.splitting = {}, []
        if network is None:
            named = [snapshot.loads, snapshot.initial_loads or {}, snapshot.loss_sensitivities]
            named += [[r.node for r in snapshot.resources], *(c.dfax for c in snapshot.constraints)]
            self.islands = {"SYSTEM": sorted(set().union(*named))}
        else:
            self._read(network)
        online = {resource.node for resource in snapshot.resources if resource.online}
        self.live = {name: nodes for name, nodes in self.islands.items() if online & set(nodes)}
        self.island_of = {node: name for name, nodes in self.live.items() for node in nodes}
        for name, branches in self.cases.items():
            self.cases[name] = [b for b in branches if b.from_node in self.island_of]

    def _read(self, network):
        nodes = [node.id for node in network.nodes]
        closed = [b for b in network.branches if b.id not in self.snapshot.branches_out]
        self.islands = {island[0]: island for island in islands_of(nodes, closed)}
        self.cases[None] = closed
        for contingency in network.contingencies:
            left = [branch for branch in closed if branch.id not in contingency.branches]
            if len(islands_of(nodes, left)) > len(self.islands):
                self.splitting.append(contingency.id)
            elif len(left) < len(closed):
                self.cases[contingency.id] = left

    def demand(self, nodes):
        return sum(max(self.snapshot.loads.get(node, 0), 0) for node in nodes)

    def weight(self, node):
        island = self.live[self.island_of[node]]
        return self.demand([node]) / self.demand(island) if self.demand(island) else 1 / len(island)

    def add(self, lp, case, line_losses):
        """Kirchhoff's laws for one case, on the variables ("injection", node)."""
        leaving = {node: {} for node in self.island_of}
        for name, nodes in self.live.items():
            remainder = lp.variable(("remainder", case, name))
            for node in nodes:
                lp.variable(("angle", case, node))
                lp.variable(("split", case, node))
                leaving[node] = times(self.weight(node), remainder)
            lp.variable(("angle", case, name), 0, 0)
        for branch in self.cases[case]:
            name, start, end = ("flow", case, branch.id), branch.from_node, branch.to_node
            lp.variable(name)
            leaving[start][name], leaving[end][name] = 1, -1
            across = {("angle", case, start): 1, ("angle", case, end): -1}
            shift = self.network.base_mva * radians(branch.shift_degrees)
            lp.equal(name, across | {name: -branch.reactance_pu}, shift)
            if branch.reactance_pu == 0:  # In a loop, these share flow as equal reactances would.
                split = {("split", case, start): 1, ("split", case, end): -1}
                lp.equal(("split", *name), split | {name: -1}, 0)
        for node, terms in leaving.items():
            withdrawn = line_losses.get(node, 0)
            lp.equal(("node", case, node), total(terms, {("injection", node): -1}), -withdrawn)

    def flows(self, injections):
        """{(case, branch): MW}"""
        lp = Program()
        for node in self.island_of:
            lp.variable(("injection", node), injections.get(node, 0), injections.get(node, 0))
        for case in self.cases:
            self.add(lp, case, {})
        values = lp.minimise({}).values if lp.bounds else {}
        return {name[1:]: mw for name, mw in values.items() if name[0] == "flow"}

    def repeats(self):
        """The (contingency, branch) where none of the lost branches' flow moves to the branch."""
        found, idle = set(), self.flows({})
        for case, left in self.cases.items():
            lost = [branch for branch in self.cases[None] if branch not in left]
            sent = ({b.from_node: n**0.5, b.to_node: -(n**0.5)} for n, b in enumerate(lost, 2))
            moved = self.flows(times(100, total(*sent))) if lost else idle
            found |= {
                (c, b) for c, b in moved if c == case and abs(moved[c, b] - idle[c, b]) < 1e-8
            }
        return found

    def supplied_losses(self):
        """Sensitivities, offsets by island, and what is withdrawn along the lines."""
        shares = {name: self.demand(nodes) for name, nodes in self.live.items()}
        if not any(shares.values()):
            shares = dict.fromkeys(shares, 1)
        offset = self.snapshot.loss_offset_mw / (sum(shares.values()) or 1)
        return self.snapshot.loss_sensitivities, times(offset, shares), {}

    def far_off(self, losses, injections):
        """Whether an island's linear losses are negative, or miss the true ones by a quarter."""
        (slope, offsets, _), lost = losses, self.computed_losses(injections, losses[0])[2]
        for name, nodes in self.live.items():
            true = sum(lost[node] for node in nodes)
            linear = offsets[name] + sum(slope[node] * injections.get(node, 0) for node in nodes)
            if abs(linear - true) > true / 4 + 0.1 or linear < -0.001:
                return True
        return False

    def computed_losses(self, injections, slope=None):
        """The same, at these injections. A central difference is exact for a quadratic."""

        def at_ends(injected):
            flows, lost = self.flows(injected), dict.fromkeys(self.island_of, 0.0)
            for branch in self.cases[None]:
                mw = branch.resistance_pu * flows[None, branch.id] ** 2 / self.network.base_mva
                lost[branch.from_node] += mw / 2
                lost[branch.to_node] += mw / 2
            return lost

        def moved(node, mw):
            return sum(at_ends(total(injections, {node: mw})).values())

        slope = slope or {node: (moved(node, 1) - moved(node, -1)) / 2 for node in self.island_of}
        lost = at_ends(injections)
        offsets = {
            name: sum(lost[node] - slope[node] * injections.get(node, 0) for node in nodes)
            for name, nodes in self.live.items()
        }
        return slope, offsets, lost
