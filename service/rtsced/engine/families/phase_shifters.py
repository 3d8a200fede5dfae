"""Phase shifters that the dispatch controls.

    angle = rest + up - down,        min_degrees <= angle <= max_degrees

`rest` is the angle in that range nearest to the network's. Neither column has a cost, so they move
only where a flow needs it.
"""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_INTS, Floats, Ints
from rtsced.engine.families.ranks import MwTie
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.grid.model import GridModel, positions
from rtsced.engine.grid.topology import Topology
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.devices import Devices
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import rounded
from rtsced_schemas import InputError, Snapshot

TURN_UP, TURN_DOWN = "turn up", "turn down"
_DECIMALS = 9  # a degree can be worth thousands of MW
_MOST_MW_PER_DEGREE = 1e5


class ShifterTable(Devices):
    def __init__(
        self, snapshot: Snapshot, network: GridModel | None, node_index: Mapping[str, int]
    ) -> None:
        if network and (named := [shifter.branch for shifter in snapshot.phase_shifters]):
            self.branches = np.sort(
                positions(network.branch_index, named, "phase_shifters", "branch")
            )


class PhaseShifters(Family):
    devices = ShifterTable

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.shifters = sorted(interval.snapshot.phase_shifters, key=attrgetter("branch"))
        self.table = interval.devices_of(ShifterTable)
        if interval.grid and self.shifters:
            topology, branches = interval.grid.topology, self.table.branches
            self.range = np.array([[s.min_degrees, s.max_degrees] for s in self.shifters]).T
            self._network_degrees = topology.model.shift_degrees[branches]
            self._rest_degrees = self._network_degrees.clip(*self.range)
            live = interval.live[interval.island[topology.model.from_node[branches]]]
            self._acts = live & topology.closed[branches]
            _refuse_short_loops(topology, branches[self._acts])

    def add_columns(self, model: IntervalModel) -> None:
        if not (count := len(self.shifters)):
            return
        shifters, (min_degrees, max_degrees) = np.arange(count), self.range
        up, down = (
            model.add_columns(kind, shifters, cost=0.0, upper=room * self._acts)
            for kind, room in (
                (TURN_UP, max_degrees - self._rest_degrees),
                (TURN_DOWN, self._rest_degrees - min_degrees),
            )
        )
        turn = Expression.of(up) - Expression.of(down)
        turn += (self._rest_degrees - self._network_degrees) * self._acts
        model.shift_degrees += turn.total_by(self.table.shifts, len(self.interval.shifted))
        model.prefer_least_then_even(MwTie.LEAST_TURN, MwTie.EVEN_TURNS, np.append(up, down))

    def degrees(self, solution: Solution) -> Floats:
        return np.where(
            self._acts,
            self._network_degrees + solution.shift_degrees[self.table.shifts],
            self._rest_degrees,
        )

    def moves(self, solution: Solution) -> Expression:
        """Return the control of each shifter that has been turned, and has room both ways."""
        if not self.shifters:
            return Expression.of(NO_INTS)
        stops = np.array([*self.range, self._rest_degrees])
        free = np.abs(self.degrees(solution) - stops).min(axis=0) > MW_TOLERANCE
        return Expression.of(len(self.interval.sites) + self.table.shifts[free])

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not self.shifters or not (network := cleared.family(Transmission).network):
            return

        def by_id(solution: Solution) -> dict[str, float]:
            degrees = (self.degrees(solution).round(_DECIMALS) + 0.0).tolist()
            return dict(zip(map(attrgetter("branch"), self.shifters), degrees, strict=True))

        flows_mw = rounded(network.flows(cleared.dispatch)[self.table.branches]).tolist()
        report.fields["phase_shifters"] = [
            {"branch": name, "degrees": degrees, "flow_mw": mw}
            for (name, degrees), mw in zip(by_id(cleared.dispatch).items(), flows_mw, strict=True)
        ]
        report.add_setpoints(cleared, "degrees", by_id)


def _refuse_short_loops(topology: Topology, branches: Ints) -> None:
    model = topology.model
    least_pu = model.shift_per_degree / _MOST_MW_PER_DEGREE
    for branch in branches[model.reactance_pu[branches] < least_pu, None]:
        if abs(topology.sensitivities(branch, branch).item()) * least_pu > 1:
            raise InputError(
                f"phase_shifters: one degree on {model.branch_ids[branch.item()]!r} would move "
                f"over {_MOST_MW_PER_DEGREE:,.0f} MW, since its loop has almost no reactance"
            )
