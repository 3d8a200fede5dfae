"""The dispatch without one facility's limits: a second solve, with all else as it was."""

from collections.abc import Sequence
from dataclasses import replace

from rtsced.engine.clearing.solve import solve_run
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import Batch, Constraint
from rtsced.engine.families.transmission.network_constraints import NetworkConstraints
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.model.family import ClearedInterval, FormulatedInterval
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution


def dispatch_without(horizon: Sequence[ClearedInterval], row: Constraint) -> list[Solution]:
    """Solve without the rows that share a violation with this one, in any interval."""
    markets = [_market_without(each, row) for each in horizon]
    losses = [each.dispatch.losses for each in horizon]
    return solve_run(markets, losses, None, injections_only=True)[0]


def _market_without(cleared: ClearedInterval, row: Constraint) -> FormulatedInterval:
    transmission = _Without(cleared.interval, row)
    families = tuple(
        transmission if isinstance(family, Transmission) else family for family in cleared.families
    )
    return FormulatedInterval(cleared.interval, families)


class _Without(Transmission):
    def __init__(self, interval: Interval, row: Constraint) -> None:
        self._row = row
        if row.key is None:
            others = [each for each in interval.snapshot.constraints if each.id != row.id]
            snapshot = interval.snapshot.model_copy(update={"constraints": others})
            interval = replace(interval, snapshot=snapshot)
        super().__init__(interval)

    def _list(self, network: NetworkConstraints, keys: list[RowKey]) -> Batch | None:
        dropped, name = self._row.key, self._row.penalised_as["dispatch"]
        if dropped and (on_branch := [key for key in keys if key.facility == dropped.facility]):
            rows = network.batch(on_branch).constraints
            shared = {row.key for row in rows if row.penalised_as["dispatch"] == name}
            keys = [key for key in keys if key not in shared and key != dropped]
        return super()._list(network, keys)
