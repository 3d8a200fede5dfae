"""The grid as bus angles: a full set for the base case, and one for each contingency."""

import random
from functools import cached_property
from math import radians

from tests.reference.links import injected, injection_at, with_room
from tests.reference.outages import Outage, ends_of, islands_of, outage_of
from tests.reference.program import Program, times, total


class Grid:
    def __init__(self, snapshot, network):
        self.snapshot, self.network = snapshot, network
        self.online = [resource for resource in snapshot.resources if resource.online]
        self.cases, self.outages, self.splitting, self.unenforced = {}, {}, [], []
        self.facilities = [*network.branches, *network.interfaces] if network else []
        if network is None:
            named = [snapshot.loads, snapshot.initial_loads or {}, snapshot.loss_sensitivities]
            named += [[r.node for r in snapshot.resources], *(c.dfax for c in snapshot.constraints)]
            self.islands = {"SYSTEM": sorted(set().union(*named, *ends_of(snapshot.links)))}
        else:
            closed = [b for b in network.branches if b.id not in snapshot.branches_out]
            nodes = [node.id for node in network.nodes]
            self.islands = {island[0]: island for island in islands_of(nodes, ends_of(closed))}
        self.live = self._live_islands()
        self.island_of = {node: name for name, nodes in self.live.items() for node in nodes}
        self.links = [
            link for link in snapshot.links if {link.from_node, link.to_node} <= {*self.island_of}
        ]
        if network:
            self._list_cases(network, closed)

    def _list_cases(self, network, closed):
        snapshot = self.snapshot
        self.cases[None], self.outages[None] = closed, Outage()
        served = {r.node for r in self.online} | {n for n, mw in snapshot.loads.items() if mw}
        for contingency in network.contingencies:
            left = [branch for branch in closed if branch.id not in contingency.branches]
            outage = outage_of(contingency, snapshot, self.links, self.islands.values(), left)
            if outage.cut_off:
                self.splitting.append(contingency.id)
            if outage.cut_off & served and not snapshot.enforce_splitting:
                self.unenforced.append(contingency.id)
            elif len(left) < len(closed) or outage.resources or outage.links:
                self.cases[contingency.id], self.outages[contingency.id] = left, outage
        for case, branches in self.cases.items():
            fed = self.island_of.keys() - self.outages[case].cut_off
            self.cases[case] = [branch for branch in branches if branch.from_node in fed]

    def _live_islands(self):
        feeds = [ends for link in self.snapshot.links for ends in with_room(link, 0)]
        fed, live = {resource.node for resource in self.online}, {}
        for _ in self.islands:
            live = {name: nodes for name, nodes in self.islands.items() if fed & set(nodes)}
            fed |= {end for start, end in feeds if any(start in nodes for nodes in live.values())}
        return live

    def lacks_initial_state(self):
        return any(part.initial_mw is None for part in [*self.online, *self.snapshot.links])

    def demand(self, nodes):
        return sum(max(self.snapshot.loads.get(node, 0), 0) for node in nodes)

    def weight(self, node):
        island = self.live[self.island_of[node]]
        return self.demand([node]) / self.demand(island) if self.demand(island) else 1 / len(island)

    def flow_of(self, facility, case):
        """On the variables ("flow", case, branch)."""
        weights = getattr(facility, "branches", {facility.id: 1})
        return {("flow", case, b.id): weights[b.id] for b in self.cases[case] if b.id in weights}

    def add(self, lp, case, line_losses):
        """Kirchhoff's laws for one case.

        They are on the variables ("injection", node) and ("degrees", branch), and on those of what
        the case loses. The base case settles the remainder that each reference takes, and a
        contingency what each island makes up.
        """
        outage, leaving = self.outages[case], {}
        for name, nodes in self.live.items():
            nodes = [node for node in nodes if node not in outage.cut_off]
            remainder = lp.variable(("remainder", name))
            made_up = lp.variable(("made up", case, name)) if case else {}
            for node, share in self._make_up_shares(nodes, outage).items():
                lp.variable(("angle", case, node))
                lp.variable(("split", case, node))
                leaving[node] = total(
                    times(self.weight(node), remainder),
                    times(-share, made_up),
                    {("output", r.id): 1 for r in outage.resources if r.node == node},
                    *(injection_at(link, node) for link in outage.links),
                )
            lp.variable(("angle", case, nodes[0]), 0, 0)
        for branch in self.cases[case]:
            name, start, end = ("flow", case, branch.id), branch.from_node, branch.to_node
            lp.variable(name)
            leaving[start][name], leaving[end][name] = 1, -1
            across = {("angle", case, start): 1, ("angle", case, end): -1}
            across["degrees", branch.id] = -self.network.base_mva * radians(1)
            lp.equal(name, across | {name: -branch.reactance_pu}, 0)
            if branch.reactance_pu == 0:  # In a loop, these share flow as equal reactances would.
                split = {("split", case, start): 1, ("split", case, end): -1}
                lp.equal(("split", *name), split | {name: -1}, 0)
        for node, terms in leaving.items():
            withdrawn = line_losses.get(node, 0)
            lp.equal(("node", case, node), total(terms, {("injection", node): -1}), -withdrawn)

    def _make_up_shares(self, nodes, outage):
        others = [r for r in self.online if r not in outage.resources and r.max_mw > 0]
        sizes = {node: sum(r.max_mw for r in others if r.node == node) for node in nodes}
        if not any(sizes.values()):
            sizes = {node: self.weight(node) for node in nodes}
        return times(1 / sum(sizes.values()), sizes)

    def hold_angles(self, lp):
        for branch in self.network.branches if self.network else []:
            lp.variable(("degrees", branch.id), branch.shift_degrees, branch.shift_degrees)

    def _power_flow(self, injections, cases, settings=None, line_losses=None):
        """`settings` are values for any of the other variables that `add` reads."""
        lp = Program()
        self.hold_angles(lp)
        given = {("injection", node): injections.get(node, 0) for node in self.island_of}
        given |= {("output", resource.id): 0 for resource in self.online}
        given |= {(way, k.id): 0 for k in self.snapshot.links for way in ("forward", "reverse")}
        for name, value in (given | (settings or {})).items():
            lp.variable(name, value, value)
        for case in cases:
            self.add(lp, case, line_losses or {})
        return lp.minimise({})

    def flows(self, injections, settings=None):
        """{(case, branch): MW}"""
        values = self._power_flow(injections, self.cases, settings).values if self.live else {}
        return {name[1:]: mw for name, mw in values.items() if name[0] == "flow"}

    def repeats(self, line_losses):
        """The (contingency, facility) whose flow is the base case's for every dispatch."""
        if not self.live:
            return set()
        others = [case for case, outage in self.outages.items() if not outage.plain]
        found = set(self._repeats_after_branches)
        if others:
            # Flows are linear, so those that agree at a dispatch picked at random always do.
            injections, settings = self._any_dispatch()
            flows = self._power_flow(injections, [None, *others], settings, line_losses)
            found |= {
                (case, f.id)
                for case in others
                for f in self.facilities
                if abs(flows(self.flow_of(f, case)) - flows(self.flow_of(f, None))) < 1e-8
            }
        return found

    def _any_dispatch(self):
        draw, loads = random.Random(0), self.snapshot.loads
        parts = [
            {n: draw.uniform(50, 99)} for n in self.island_of if loads.get(n) or self.weight(n)
        ]
        settings = {("degrees", s.branch): draw.random() for s in self.snapshot.phase_shifters}
        for resource in self.online:
            mw = settings["output", resource.id] = draw.uniform(50, 99)
            parts.append({resource.node: mw})
        for link in self.links:
            mw = settings["forward", link.id] = draw.uniform(50, 99)
            parts.append(injected(link, mw))
        return total(*parts), settings

    @cached_property
    def _repeats_after_branches(self):
        """Where the facility takes up just what it loses of the lost branches' flow."""
        found = {(None, facility.id) for facility in self.facilities}
        for case in (case for case, outage in self.outages.items() if case and outage.plain):
            lost = [branch for branch in self.cases[None] if branch not in self.cases[case]]
            carried = {("flow", None, b.id): 100 * n**0.5 for n, b in enumerate(lost, 2)}
            sent = (
                {branch.from_node: mw, branch.to_node: -mw}
                for branch, mw in zip(lost, carried.values(), strict=True)
            )
            unshifted = {("degrees", branch.id): 0 for branch in self.network.branches}
            moved = self._power_flow(total(*sent), [None, case], unshifted)
            for facility in self.facilities:
                before = sum(w * carried.get(b, 0) for b, w in self.flow_of(facility, None).items())
                if abs(moved(self.flow_of(facility, case)) - before) < 1e-8:
                    found.add((case, facility.id))
        return found

    def supplied_losses(self):
        """Sensitivities, offsets by island, and what is withdrawn along the lines."""
        shares = {name: self.demand(nodes) for name, nodes in self.live.items()}
        if not any(shares.values()):
            shares = dict.fromkeys(shares, 1)
        offset = self.snapshot.loss_offset_mw / (sum(shares.values()) or 1)
        return self.snapshot.loss_sensitivities, times(offset, shares), {}

    def far_off(self, losses, injections, angles):
        """Whether an island's linear losses are negative, or miss the true ones by a quarter."""
        (slope, offsets, _), lost = losses, self.computed_losses(injections, angles, losses[0])[2]
        for name, nodes in self.live.items():
            true = sum(lost[node] for node in nodes)
            linear = offsets[name] + sum(slope[node] * injections.get(node, 0) for node in nodes)
            if abs(linear - true) > true / 4 + 0.1 or linear < -0.001:
                return True
        return False

    def computed_losses(self, injections, angles, slope=None):
        """The same, at these injections. A central difference is exact for a quadratic."""

        def at_ends(state):
            flows = self._power_flow(state, [None], angles).values
            lost = dict.fromkeys(self.island_of, 0.0)
            for branch in self.cases[None]:
                flow_mw = flows["flow", None, branch.id]
                mw = branch.resistance_pu * flow_mw**2 / self.network.base_mva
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
