"""The prices that are published, from those that support the dispatch."""

from tests.reference.links import kept, with_room
from tests.reference.model import NESTED

PARTS = "lmp", "energy", "congestion", "loss"


class Published:
    def __init__(self, snapshot, rules, clearing):
        self.snapshot, self.pricing, self.grid = snapshot, rules.pricing, clearing.grid
        self.run, self.prices = clearing.dispatch_run, clearing.pricing_run.prices.values
        self.sensitivity = clearing.losses[0]
        self.energy = {island: self._own_energy(island) for island in self.grid.live}
        self.crossed = set()
        """(kind of imbalance, links away), wherever scarcity has moved a price."""
        for kind in ("shortage", "surplus"):
            self._cross_links(kind)

    def _has(self, kind, island):
        return self.run.imbalance[kind, island] > 1e-6

    def _own_energy(self, island):
        if self._has("shortage", island):
            return self.pricing.shortage_cap
        if self._has("surplus", island):
            return self.pricing.surplus_price
        price, held = self.prices["balance", island], self.run.dispatch
        here = {r.id for r in self.snapshot.resources if r.node in self.grid.live[island]}
        for requirement in self.snapshot.reserve_requirements:
            short = held({(step, requirement.id): 1 for step in ("short", "short extra")})
            zone = requirement.resources
            if short > requirement.extra_mw + 1e-6 and (zone is None or here.intersection(zone)):
                return min(price, self.pricing.shortage_cap)
        return price

    def _cross_links(self, kind):
        grid, energy = self.grid, self.energy
        reached = {island for island in grid.live if self._has(kind, island)}
        left = {i for i in grid.live if not (self._has("shortage", i) or self._has("surplus", i))}
        for distance in range(1, len(grid.live)):
            bounds = {}
            for link in grid.links:
                for ends in with_room(link, self.run.link_mw[link.id]):
                    sender, receiver = (grid.island_of[node] for node in ends)
                    if kind == "shortage" and sender in left and receiver in reached:
                        earned = kept(link) * energy[receiver] - link.price
                        bounds.setdefault(sender, []).append(earned)
                    if kind == "surplus" and receiver in left and sender in reached:
                        paid = (energy[sender] + link.price) / kept(link)
                        bounds.setdefault(receiver, []).append(paid)
            for island, prices in bounds.items():
                own = energy[island]
                if kind == "shortage":
                    energy[island] = min(max(own, *prices), self.pricing.shortage_cap)
                else:
                    energy[island] = max(min(own, *prices), self.pricing.surplus_price)
                if energy[island] != own:
                    self.crossed.add((kind, distance))
            reached, left = set(bounds), left - set(bounds)

    def at(self, node):
        """Each of PARTS, or None in a dead island."""
        if (island := self.grid.island_of.get(node)) is None:
            return None
        energy, sensitivity = self.energy[island], self.sensitivity.get(node, 0)
        congestion = self.prices["load", node] - self.prices["balance", island] * (1 - sensitivity)
        loss = -energy * sensitivity
        return dict(zip(PARTS, (energy + congestion + loss, energy, congestion, loss), strict=True))

    def of_resource(self, resource):
        if (price := self.at(resource.node)) is None:
            return None
        return price["lmp"] + self.prices["sold", resource.id] - self.prices["load", resource.node]

    def aggregates(self):
        weights, grid = {}, self.grid
        for node in grid.network.nodes if grid.network else []:
            if node.zone:
                weights.setdefault(node.zone, {})[node.id] = grid.demand([node.id])
        for zone, nodes in weights.items():
            if not grid.demand(node for node in nodes if node in grid.island_of):
                weights[zone] = dict.fromkeys(nodes, 1)
        weights |= {hub.id: hub.weights for hub in self.snapshot.aggregates}
        return {name: self._average(nodes) for name, nodes in weights.items()}

    def _average(self, weights):
        priced = [(self.at(node), weight) for node, weight in weights.items() if self.at(node)]
        if abs(whole := sum(weight for _, weight in priced)) < 1e-9:
            return None
        return {part: sum(price[part] * w for price, w in priced) / whole for part in PARTS}

    def clearing_price(self, requirement):
        everyone = [resource.id for resource in self.snapshot.resources]
        zone = set(everyone if requirement.resources is None else requirement.resources)

        def holds(other):
            if other.resources is None:
                return True
            return zone <= set(other.resources) if zone else not other.resources

        return sum(
            -self.prices["requirement", other.id]
            for other in self.snapshot.reserve_requirements
            if NESTED.index(other.product) >= NESTED.index(requirement.product) and holds(other)
        )
