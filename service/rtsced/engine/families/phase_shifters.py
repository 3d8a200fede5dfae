"""Phase shifters that the dispatch controls.

    angle = rest + up - down,        min_degrees <= angle <= max_degrees

`rest` is the angle in that range nearest to the network's. Neither column has a cost, so they move
only where a flow needs it.
"""

from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_INTS, Floats, Ints
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.grid.topology import Topology
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import MwTie
from rtsced.engine.rounding import rounded
from rtsced_schemas import InputError

TURN = "phase shifter"  # all the columns up, then all those down
_DECIMALS = 9  # a degree can be worth thousands of MW
_MOST_MW_PER_DEGREE = 1e5


class PhaseShifters(Family):
    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.shifters = sorted(interval.snapshot.phase_shifters, key=attrgetter("branch"))
        if interval.grid and self.shifters:
            topology, branches = interval.grid.topology, interval.shifters
            self.range = np.array([[s.min_degrees, s.max_degrees] for s in self.shifters]).T
            self._network_degrees = topology.model.shift_degrees[branches]
            self._rest_degrees = self._network_degrees.clip(*self.range)
            live = interval.live[interval.island[topology.model.from_node[branches]]]
            self._acts = live & topology.closed[branches]
            _refuse_short_loops(topology, branches[self._acts])

    def add_columns(self, model: IntervalModel) -> None:
        if not (count := len(self.shifters)):
            return
        room = np.abs(self.range - self._rest_degrees)[::-1] * self._acts
        columns = model.add_columns(TURN, np.arange(2 * count), cost=0.0, upper=room.ravel())
        turn = Expression.of(columns[:count]) - Expression.of(columns[count:])
        model.turn_degrees += turn + (self._rest_degrees - self._network_degrees) * self._acts
        model.prefer_least_then_even(MwTie.LEAST_TURN, MwTie.EVEN_TURNS, columns)

    def degrees(self, solution: Solution) -> Floats:
        return np.where(
            self._acts, self._network_degrees + solution.turn_degrees, self._rest_degrees
        )

    def moves(self, solution: Solution) -> Expression:
        """For each that has been turned, and has room both ways, its control."""
        if not self.shifters:
            return Expression.of(NO_INTS)
        stops = np.array([*self.range, self._rest_degrees])
        free = np.abs(self.degrees(solution) - stops).min(axis=0) > MW_TOLERANCE
        return Expression.of(len(self.interval.sites) + np.flatnonzero(free))

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not self.shifters or not (network := cleared.family(Transmission).network):
            return

        def by_id(solution: Solution) -> dict[str, float]:
            degrees = (self.degrees(solution).round(_DECIMALS) + 0.0).tolist()
            return dict(zip(map(attrgetter("branch"), self.shifters), degrees, strict=True))

        flows_mw = rounded(network.flows(cleared.dispatch)[self.interval.shifters]).tolist()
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
