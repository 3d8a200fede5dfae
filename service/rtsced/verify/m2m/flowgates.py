"""The flowgates that a market shares with its partners: their flows, and its market flows."""

from functools import cached_property
from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats, Mask
from rtsced.verify.contingencies import Weights, weighted_sum
from rtsced_schemas import Constraint, Flowgate, InputError
from rtsced_schemas.fields import Direction

DIRECTIONS: tuple[Direction, ...] = "forward", "reverse"
SIGN: dict[Direction | None, float] = {"forward": 1.0, "reverse": -1.0, None: 1.0}


class SharedFlowgate:
    """Flows are forward, and by this market's own doing: they leave out a partner's relief."""

    limits_mw: dict[Direction, float]
    """In each direction in which the flowgate has an enforced row."""
    size_mw: float
    """The larger of its finite limits."""
    initial_flow_mw: float | None
    on_network: bool
    _dfax: Floats
    _resource_dfax: Floats
    _counted: Mask
    """The nodes whose load and resources may count in a market flow."""

    def __init__(self, audit: Audit, name: str, given: Constraint | Flowgate) -> None:
        assert given.m2m
        self._audit, self._system = audit, audit.system
        self.id, self.m2m = name, given.m2m
        self.monitoring = given.m2m.role == "monitoring"
        self.method, self.adder_percent = audit.book.coordination(given)

    def flow_mw(self, run: ReportedRun) -> float:
        raise NotImplementedError

    def market_flow_mw(self, mw: Floats, loads: Floats) -> tuple[float, float]:
        """Return the sum of the positive terms, and that of the negative."""
        system = self._system
        own = self._counted & system.own_nodes
        demand = np.maximum(loads, 0.0) * own
        output = np.where(system.online & own[system.node_of], mw, 0.0)
        if not (demand_mw := demand.sum()):
            return 0.0, 0.0
        scale = demand_mw / max(demand_mw, output.sum())
        terms = (self._resource_dfax - self._dfax @ demand / demand_mw) * output * scale
        return float(terms[terms > 0].sum()), float(terms[terms < 0].sum())


class SuppliedFlowgate(SharedFlowgate):
    def __init__(self, audit: Audit, given: Constraint) -> None:
        super().__init__(audit, given.id, given)
        system, self._given = audit.system, given
        self.limits_mw, self.size_mw = {"forward": given.limit_mw}, abs(given.limit_mw)
        self.initial_flow_mw, self.on_network = given.initial_flow_mw, False
        nodes, dfax = system.dfax[given.id]
        self._dfax = np.zeros(len(system.nodes))
        self._dfax[nodes] = dfax
        self._resource_dfax = self._dfax[system.node_of]
        self._counted = np.ones(len(system.nodes), dtype=bool)

    def flow_mw(self, run: ReportedRun) -> float:
        moved = run.injections - self._system.initial_injections
        return self._given.initial_flow_mw + float(self._dfax @ moved)


class NetworkFlowgate(SharedFlowgate):
    def __init__(self, audit: Audit, given: Flowgate) -> None:
        super().__init__(audit, given.constraint_id, given)
        system, contingencies, case = audit.system, audit.contingencies, given.contingency
        assert system.power_flow and contingencies
        network = system.power_flow.network
        if (facility := network.facilities.get(given.branch)) is None:
            raise InputError(f"flowgates: unknown branch or interface {given.branch!r}")
        members = network.members(facility)
        weights: Weights | None = dict(members)
        if enforced := case is not None and contingencies.has_rows(case):
            weights = contingencies.row(facility, str(case))
        self._weights, self.on_network = weights or {}, True

        ratings_mw = audit.ratings_mw[int(case is not None), :, facility].tolist()
        finite = {way: mw for way, mw in zip(DIRECTIONS, ratings_mw, strict=True) if mw < inf}
        self.size_mw = max(finite.values(), default=0.0)
        islands = [
            system.island[network.start[branch]]
            for branch, _ in members
            if branch not in system.power_flow.branches_out
            and system.energised[network.start[branch]]
        ]
        has_rows = islands and weights is not None and (case is None or enforced)
        self.limits_mw = finite if has_rows else {}
        self._counted = np.isin(system.island, islands)

        dense = np.zeros(len(audit.dispatch.quantities))
        dense[list(self._weights)] = list(self._weights.values())
        self._dfax = system.nodal(dense[: len(network.branches)])
        self._resource_dfax = self._dfax[system.node_of] + dense[system.resource_places]

    def flow_mw(self, run: ReportedRun) -> float:
        return weighted_sum(self._weights, run.quantities)

    @cached_property
    def initial_flow_mw(self) -> float | None:  # type: ignore[override]
        system = self._system
        known = system.initial_outputs_known
        return weighted_sum(self._weights, system.initial_quantities) if known else None


def shared_flowgates(audit: Audit) -> list[SharedFlowgate]:
    """They come in the order of their ids."""
    snapshot = audit.system.snapshot
    found: list[SharedFlowgate] = [
        *(SuppliedFlowgate(audit, given) for given in snapshot.constraints if given.m2m),
        *(NetworkFlowgate(audit, given) for given in snapshot.flowgates if given.m2m),
    ]
    return sorted(found, key=lambda flowgate: flowgate.id)
