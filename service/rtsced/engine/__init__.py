"""The engine: a snapshot in, a result out."""

from bisect import bisect_right
from datetime import datetime
from itertools import chain

import numpy as np

from rtsced.engine.clearing.runs import Purpose, clear
from rtsced.engine.families import FAMILIES
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.grid.grid import Grid
from rtsced.engine.grid.model import GridModel, positions
from rtsced.engine.lp.glop import SolverError
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.market.fleet import Fleet
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.interval import Interval
from rtsced.engine.report.result import result_of
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced_schemas import InputError, Network, Result, Rules, Snapshot


class Engine:
    """Solves snapshots on one network, under `rules`, which may be replaced between solves.

    It keeps its factorisation, screening bounds, recent rows and bases. Those change how fast a
    result comes, never the result. One engine serves one thread at a time.
    """

    def __init__(self, network: Network | None = None, rules: Rules | None = None) -> None:
        self.rules = rules or Rules()
        self._network = network
        with gc_and_blas_threads_paused():
            self._model = GridModel(network) if network else None
        self._grid: Grid | None = None
        self._fleet: Fleet | None = None
        self._starts: dict[Purpose, WarmStart] = {}
        self._times: list[datetime] = []

    @property
    def network(self) -> Network | None:
        return self._network

    def solve(self, snapshot: Snapshot, *, refuse_partners: bool = False) -> Result:
        """Raises InputError if the snapshot does not fit the network.

        With `refuse_partners`, every row from a partner is refused, with a warning.
        """
        with gc_and_blas_threads_paused():
            return result_of(self.clear(snapshot, refuse_partners))

    def clear(self, snapshot: Snapshot, refuse_partners: bool = False) -> ClearedInterval:
        """Return all that lies behind a result. Unlike `solve`, this may change in a release."""
        grid = self._grid_for(snapshot)
        self._fleet = fleet = Fleet(snapshot, self._fleet)
        cause = "no dispatch could be found with it" if refuse_partners else ""
        devices = [family.devices for family in FAMILIES if family.devices]
        horizon = Interval.horizon(snapshot, grid, self.rules, fleet, devices, cause)
        self._retime([each.snapshot.interval_start for each in horizon])
        try:
            cleared = clear(horizon, self._starts, FAMILIES)
        except SolverError:
            if not any(e.row for each in horizon for e in each.rule_book.exchanges.values()):
                raise
            return self.clear(snapshot, refuse_partners=True)
        if grid:
            near = (
                each.family(Transmission).rows_near_target() for each in (cleared, *cleared.later)
            )
            grid.end_interval(chain.from_iterable(near))
        return cleared

    def _retime(self, times: list[datetime]) -> None:
        """Each interval starts from the basis that the last horizon had for its time."""
        positions = [max(bisect_right(self._times, time) - 1, 0) for time in times]
        if len(times) > 1 or len(self._times) > 1:
            self._starts = {key: each.retimed(positions) for key, each in self._starts.items()}
        self._times = times

    def _grid_for(self, snapshot: Snapshot) -> Grid | None:
        if snapshot.network_id is None:
            return None
        if self._model is None or self._model.id != snapshot.network_id:
            held = f"the network given is {self._model.id!r}" if self._model else "none was given"
            raise InputError(f"network_id: needs the network {snapshot.network_id!r}, but {held}")
        out = positions(self._model.branch_index, snapshot.branches_out, "branches_out", "branch")
        out.sort()
        if self._grid is None or not np.array_equal(out, self._grid.open_branches):
            self._grid = Grid(self._model, out, previous=self._grid)
        return self._grid
