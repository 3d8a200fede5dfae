"""The flowgates that are shared with a partner: their market flows, and what the partner asks."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced.engine.families.transmission.constraints import Batch, Constraint
from rtsced.engine.families.transmission.network_constraints import NetworkConstraints
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.grid.model import BASE, index_of, positions
from rtsced.engine.market.m2m import Exchange
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution


class Flowgate(ABC):
    """Its flows are in its forward direction, and leave out any relief by the partner."""

    def __init__(
        self, exchange: Exchange, interval: Interval, own_nodes: Flags, dfax: Floats
    ) -> None:
        """`dfax` is by own control."""
        self.exchange, self.dfax, self._interval, self._own_nodes = (
            exchange,
            dfax,
            interval,
            own_nodes,
        )

    @abstractmethod
    def flow_mw(self, solution: Solution) -> float: ...

    @abstractmethod
    def initial_flow_mw(self) -> float:
        """A resource with no initial_mw counts as at zero."""

    @abstractmethod
    def _dfax_of(self, weight: Floats) -> float:
        """Return the flow that these injections at the nodes would add."""

    @cached_property
    def has_initial_mw(self) -> bool:
        interval, fleet = self._interval, self._interval.fleet
        terminal_mw = interval.initial_terminal_mw[interval.terminals_in_use]
        return not np.isnan(np.append(fleet.initial_mw[fleet.online], terminal_mw)).any()

    @property
    def has_initial_flow(self) -> bool:
        return True

    @property
    @abstractmethod
    def partner_sign(self) -> int:
        """1 if the partner's row is in our forward direction, and -1 if it is against it."""

    def market_flow_terms(self, mw: Floats, load_mw: Floats) -> Floats:
        """Return each resource's part of the market flow."""
        interval, demand_mw = self._interval, np.maximum(load_mw, 0) * self._own_nodes
        mw = mw * (interval.fleet.online & self._own_nodes[interval.resource_node])
        if not (total_mw := demand_mw.sum()):
            return 0 * mw
        impact = self.dfax[interval.resource_site] - self._dfax_of(demand_mw / total_mw)
        terms: Floats = impact * mw * total_mw / max(total_mw, mw.sum())
        return terms

    def drift_mw(self, later: Interval) -> float:
        """Return how far the change in own load moves the flow, from now to a later interval."""
        now, loads = self._interval, later.snapshot.loads
        if later is now:
            return 0.0
        later_mw = np.array([loads.get(node, 0.0) for node in now.node_ids])
        return self._dfax_of((now.load_mw - later_mw) * self._own_nodes)

    def requested_target_mw(self) -> float | None:
        """Return the target under relief_request, in the direction of the partner's row."""
        if not (request := self.exchange.request):
            return None
        sign, interval = self.partner_sign, self._interval
        initial_mw = sign * self.initial_flow_mw() if self.has_initial_flow else request.flow_mw
        target_mw = initial_mw - (request.requested_relief_mw or 0)
        if request.partner_market_flow_mw is None or not self.has_initial_mw:
            return target_mw
        now_mw = self.market_flow_terms(
            np.nan_to_num(interval.fleet.initial_mw), interval.initial_load_mw
        )
        return target_mw + request.partner_market_flow_mw - sign * float(now_mw.sum())


class SuppliedFlowgate(Flowgate):
    def __init__(
        self,
        exchange: Exchange,
        interval: Interval,
        own_nodes: Flags,
        supplied: Batch,
        at: int,
        nodal_dfax: Floats,
    ) -> None:
        super().__init__(exchange, interval, own_nodes, supplied.dfax[at, : interval.own_controls])
        self._idle_mw, self._nodal_dfax = supplied.from_branches.constant[at], nodal_dfax
        self._initial_mw = next(
            c.initial_flow_mw for c in interval.snapshot.constraints if c.id == exchange.id
        )

    def flow_mw(self, solution: Solution) -> float:
        return float(self._idle_mw + self.dfax @ solution.controls[: len(self.dfax)])

    def initial_flow_mw(self) -> float:
        return self._initial_mw

    def _dfax_of(self, weight: Floats) -> float:
        return float(self._nodal_dfax @ weight)

    @cached_property
    def partner_sign(self) -> int:
        row = self.exchange.row
        return -1 if row and row.direction and row.flow_mw * self._initial_mw < 0 else 1


class NetworkFlowgate(Flowgate):
    def __init__(
        self,
        exchange: Exchange,
        own_nodes: Flags,
        network: NetworkConstraints,
        pair: tuple[int, int],
    ) -> None:
        interval, model, (facility, contingency) = network.interval, network.grid.model, pair
        carries = facility >= len(model.branch_ids) or network.grid.topology.closed[facility]
        if contingency != BASE and network.contingencies:
            if network.contingencies.enforced[contingency]:
                carries = carries and network.contingencies.leaves(*pair)
            else:
                contingency = BASE
        self._batch = network.batch([RowKey(facility, contingency if carries else BASE, 1)])
        self._network, self._carries = network, bool(carries)
        members: Ints = model.members(np.array([facility]))[1]
        members = members[network.grid.topology.closed[members]]
        islands = np.unique(interval.island[model.from_node[members]])
        own_nodes = (
            own_nodes & np.isin(interval.island, islands[interval.live[islands]]) & self._carries
        )
        super().__init__(
            exchange, interval, own_nodes, self._batch.dfax[0, : interval.own_controls] * carries
        )

    def flow_mw(self, solution: Solution) -> float:
        idle_mw = self._batch.from_branches.at(self._network.idle_flows(solution.losses)).item()
        return float(self._carries * idle_mw + self.dfax @ solution.controls[: len(self.dfax)])

    def initial_flow_mw(self) -> float:
        interval, (_, site, weight) = self._interval, self._batch.from_lost_sites
        flow_mw = self._batch.from_branches.at(self._network.initial_flows).item()
        return float(self._carries * (flow_mw + weight @ interval.initial_site_mw()[site]))

    def _dfax_of(self, weight: Floats) -> float:
        return float(self._batch.from_branches.at(self._network.spread_flows(weight)).item())

    @property
    def has_initial_flow(self) -> bool:
        return self.has_initial_mw

    @cached_property
    def partner_sign(self) -> int:
        if (row := self.exchange.row) and row.direction is None:
            return -1 if row.flow_mw * self.initial_flow_mw() < 0 else 1
        return -1 if row and row.direction == "reverse" else 1


def flows_forward(flow_mw: float) -> bool:
    return flow_mw >= -MW_TOLERANCE


def shared_flowgates(
    interval: Interval, supplied: Batch, nodal_dfax: Floats, network: NetworkConstraints | None
) -> dict[str, Flowgate]:
    own_nodes, found = _own_nodes(interval), dict[str, Flowgate]()
    position = {each.id: at for at, each in enumerate(supplied.constraints)}
    for name, exchange in interval.rule_book.exchanges.items():
        if (at := position.get(name)) is not None:
            found[name] = SuppliedFlowgate(
                exchange, interval, own_nodes, supplied, at, nodal_dfax[at]
            )
        elif network and (pair := network.grid.model.pair_named(name)):
            found[name] = NetworkFlowgate(exchange, own_nodes, network, pair)
    return found


def coordinated(batch: Batch, flowgates: dict[str, Flowgate], interval: Interval) -> Batch:
    """Put a partner's relief into each flow that counts on it, and take its requests as targets."""
    control = index_of(interval.relieved)
    constraints: list[Constraint] = []
    for each in batch.constraints:
        if flowgate := flowgates.get(each.id):
            along = each.sign * flowgate.partner_sign
            if each.id in control:
                each.dfax[interval.own_controls + control[each.id]] = -along
            if along > 0 and (target_mw := flowgate.requested_target_mw()) is not None:
                each = replace(each, target_mw=target_mw)
        constraints.append(each)
    return replace(batch, constraints=constraints)


def _own_nodes(interval: Interval) -> Flags:
    own = np.ones(len(interval.node_ids), bool)
    if interval.grid and (zones := interval.snapshot.own_zones):
        model = interval.grid.model
        listed = positions(index_of(model.zone_ids), zones, "own_zones", "zone")
        own[model.zoned] = np.isin(model.zone, listed)
    return own
