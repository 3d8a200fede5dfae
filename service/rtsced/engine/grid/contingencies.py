"""The network's contingencies in one interval: which are enforced, their flows, and the worst."""

from functools import cached_property

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints, totals
from rtsced.engine.grid.grid import Controls, Grid, Monitored
from rtsced.engine.grid.injection_screen import InjectionScreen
from rtsced.engine.grid.lost_injections import LostInjections, Sites
from rtsced.engine.grid.model import BASE, Pair
from rtsced.engine.grid.outages import Outages
from rtsced.engine.grid.ratings import SIGNS
from rtsced.engine.grid.reference import Reference
from rtsced.engine.grid.targets import FlowTable, Found, OperatingPoint, Relaxation, Targets


class Contingencies:
    """For a network that has some. A *spur* is one that only cuts off nodes with no injection."""

    def __init__(
        self,
        grid: Grid,
        reference: Reference,
        sites: Sites,
        controls: Controls,
        load_mw: Floats,
        has_losses: Flags,
        enforce_splitting: bool,
    ) -> None:
        """`has_losses` is by node: losses may be placed there, though nothing is injected now."""
        assert grid.screen and grid.interface_screen
        self._grid, self._reference, self._sites, self._controls = grid, reference, sites, controls
        self._screen, self._interface_screen = grid.screen, grid.interface_screen
        self.outages: Outages = grid.screen.outages
        outages, parts, nodes = self.outages, self.outages.parts, len(load_mw)
        self._cut_off = ~parts.survivors(load_mw, totals(sites.node, sites.capacity_mw, nodes))

        def cuts_off_any(marked: Flags) -> Flags:
            found = np.zeros(len(outages.ordinary), bool)
            found[parts.contingency[self._cut_off & (parts.total(marked) > 0)]] = True
            return found

        occupied = load_mw != 0
        occupied[sites.node[sites.online]] = True
        self._injects = occupied | (reference.weight > 0)
        self._injects[sites.node[sites.in_use]] = True
        self.unenforced = outages.singular | (not enforce_splitting and cuts_off_any(occupied))
        self.enforced = outages.reroutes | parts.splits
        self.enforced[sites.lost_in[sites.in_use[sites.lost]]] = True
        self.enforced &= ~self.unenforced

        # Those that lose nothing now are screened too, so that the list seldom changes.
        self._screened = self.enforced.copy()
        self._screened[sites.lost_in] = True
        self._screened &= ~outages.ordinary & ~self.unenforced
        if not enforce_splitting and self._screened.any():
            changes = outages.reroutes | cuts_off_any(self._injects | has_losses)
            changes[sites.lost_in] = True
            self._screened &= changes
        self._spur_screens: dict[int, InjectionScreen] = {}

    def leaves(self, facility: int, contingency: int) -> bool:
        """Return whether the contingency is enforced, and leaves the facility connected."""
        model, parts = self._grid.model, self.outages.parts
        if not self.enforced[contingency] or facility in model.lost_by(contingency):
            return False
        if facility >= len(model.branch_ids) or not parts.splits[contingency]:
            return True
        [part] = parts.part_of(np.array([contingency]), model.from_node[[facility]])
        return bool(part < 0 or not self._cut_off[part])

    def worst_rows(
        self, point: OperatingPoint, targets: Targets, relaxation: Relaxation | None
    ) -> Found:
        """Return each facility's worst rows at or above its threshold, and perhaps some others."""
        found = self._screen.worst_rows(point.flows, targets, relaxation)
        found += self._interface_screen.worst_rows(point.flows, targets, relaxation)
        tables = []
        if self._injection_screen:
            tables = self._injection_screen.flow_tables(point, targets, relaxation, self._probe)
        for table in tables:
            table.counted[:, ~self.enforced[table.contingencies]] = False
            found += [row for row in table.worst_rows(targets, relaxation) if self.leaves(*row[:2])]
        return sorted(found + self._stand_ins(point, targets, tables))

    def monitored(self, pairs: list[Pair]) -> list[Monitored]:
        kinds: dict[InjectionScreen | None, list[Pair]] = {}
        for pair in dict.fromkeys(pairs):
            kinds.setdefault(self._screen_for(pair[1]), []).append(pair)
        found: dict[Pair, Monitored] = {}
        for screen, each in kinds.items():
            rows = (
                self._after_lost_injections(screen, each)
                if screen
                else self._grid.monitored(each, self._controls)
            )
            found.update(zip(each, rows, strict=True))
        return [found[pair] for pair in pairs]

    def _stand_ins(self, point: OperatingPoint, targets: Targets, tables: list[FlowTable]) -> Found:
        """Where the emergency target is the tighter, one outage of no effect stands for all."""
        if not targets.base_is_looser.any():
            return []
        flows, found = self._grid.model.facility_flows(point.flows), []
        for side, sign in enumerate(SIGNS):
            near = targets.base_is_looser[side] & (sign * flows >= targets.threshold_mw[side])
            for facility in np.flatnonzero(near & (sign * flows > 0)).tolist():
                others = self.enforced & ~self.outages.ordinary & ~self._screened
                for table in tables:
                    for counted in table.counted[table.facilities == facility]:
                        others[table.contingencies[~counted]] = True
                ordinary = self._interface_screen.without_effect(facility)
                for contingency in map(int, np.append(ordinary, np.flatnonzero(others))):
                    pair = facility, contingency
                    if pair not in targets.exempt and self.leaves(*pair):
                        found.append((*pair, sign))
                        break
        return found

    @cached_property
    def _injection_screen(self) -> InjectionScreen | None:
        if not self._screened.any():
            return None
        screen = InjectionScreen(
            self._lost(np.flatnonzero(self._screened)), self._grid.injection_memory
        )
        self._grid.injection_memory = screen.memory
        return screen

    def _screen_for(self, contingency: int) -> InjectionScreen | None:
        if contingency == BASE or self.outages.ordinary[contingency]:
            return None
        if self._screened[contingency]:
            return self._injection_screen
        if contingency not in self._spur_screens:
            lost = self._lost(np.array([contingency]))
            self._spur_screens[contingency] = InjectionScreen(lost, None)
        return self._spur_screens[contingency]

    def _lost(self, contingencies: Ints) -> LostInjections:
        return LostInjections(
            self.outages, self._reference, self._sites, self._cut_off, contingencies
        )

    @cached_property
    def _probe(self) -> OperatingPoint:
        """A random dispatch. What leaves a flow unchanged there leaves it so at any."""
        rng, shifters = np.random.default_rng(0), self._controls.shifters
        reference = self._reference.turned(shifters, rng.uniform(0.01, 0.02, len(shifters)))
        flows = reference.flows(rng.uniform(-1, 1, len(self._injects)) * self._injects)
        return OperatingPoint(flows, rng.uniform(1, 2, len(self._sites.node)))

    def _after_lost_injections(self, screen: InjectionScreen, pairs: list[Pair]) -> list[Monitored]:
        listed = np.array(pairs, np.intp)
        weights, probe = screen.weights(listed), self._probe
        (row, branch, weight), (site_row, site, site_weight) = weights.on_branches, weights.on_sites
        solved, at = np.unique(branch, return_inverse=True)
        base = self._grid.monitored([(each, BASE) for each in solved.tolist()], self._controls)
        effect = totals(row, weight * probe.flows[branch], len(pairs))
        effect += totals(site_row, site_weight * probe.site_mw[site], len(pairs))
        effect -= self._grid.model.facility_flows(probe.flows)[listed[:, 0]]

        rows, found = np.arange(len(pairs) + 1), []
        starts, site_starts = np.searchsorted(row, rows), np.searchsorted(site_row, rows)
        for n in rows[:-1].tolist():
            flows, lost = slice(*starts[n : n + 2]), slice(*site_starts[n : n + 2])
            shift_factors = np.zeros(len(probe.site_mw) + len(self._controls.shifters))
            for each, factor in zip(at[flows].tolist(), weight[flows].tolist(), strict=True):
                shift_factors += factor * base[each].shift_factors
            shift_factors[site[lost]] += site_weight[lost]
            found.append(
                Monitored(
                    branch[flows],
                    weight[flows],
                    shift_factors,
                    abs(effect[n]),
                    site[lost],
                    site_weight[lost],
                )
            )
        return found
