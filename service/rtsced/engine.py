"""The engine: a snapshot in, a result out."""

import numpy as np

from rtsced.clearing.runs import Purpose, clear
from rtsced.families.transmission import Transmission
from rtsced.grid.grid import Grid
from rtsced.grid.model import GridModel, positions
from rtsced.lp.glop import SolverError
from rtsced.lp.warm_start import WarmStart
from rtsced.model.family import ClearedInterval
from rtsced.model.interval import Interval
from rtsced.report.result import result_of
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
        self._starts: dict[Purpose, WarmStart] = {}

    @property
    def network(self) -> Network | None:
        return self._network

    def solve(self, snapshot: Snapshot) -> Result:
        """Raises InputError if the snapshot does not fit the network."""
        with gc_and_blas_threads_paused():
            return result_of(self.clear(snapshot))

    def clear(self, snapshot: Snapshot) -> ClearedInterval:
        """All that lies behind a result. Unlike `solve`, this may change between releases."""
        grid = self._grid_for(snapshot)
        interval = Interval.of(snapshot, grid, self.rules)
        try:
            [cleared] = clear([interval], self._starts)
        except SolverError:
            if not any(each.row for each in interval.rule_book.exchanges.values()):
                raise
            alone = Interval.of(snapshot, grid, self.rules, "no dispatch could be found with it")
            [cleared] = clear([alone], self._starts)
        if grid:
            grid.end_interval(cleared.family(Transmission).rows_near_target())
        return cleared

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
