"""The engine: a snapshot in, a result out."""

import numpy as np

from rtsced.dispatch.clearing import Clearing, clear
from rtsced.dispatch.interval import Interval
from rtsced.dispatch.rows import RowKey
from rtsced.grid.grid import Grid
from rtsced.grid.model import GridModel, positions
from rtsced.report.result import result_of
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced_schemas import InputError, Network, Result, Rules, Snapshot

_INTERVALS_KEPT = 3  # how long a row without a price stays among those that a solve starts from


class Engine:
    """Solves snapshots on one network, under `rules`, which may be replaced between solves.

    It keeps its factorisation, screening bounds and recent rows. Those change how fast a result
    comes, never the result. One engine serves one thread at a time.
    """

    def __init__(self, network: Network | None = None, rules: Rules | None = None) -> None:
        self.rules = rules or Rules()
        self._network = network
        with gc_and_blas_threads_paused():
            self._model = GridModel(network) if network else None
        self._grid: Grid | None = None
        self._recent_values: dict[RowKey, float] = {}
        self._intervals_left: dict[RowKey, int] = {}

    @property
    def network(self) -> Network | None:
        return self._network

    def solve(self, snapshot: Snapshot) -> Result:
        """Raises InputError if the snapshot does not fit the network."""
        with gc_and_blas_threads_paused():
            return result_of(self.clear(snapshot))

    def clear(self, snapshot: Snapshot) -> Clearing:
        """The workings behind a result. Unlike `solve`, this may change between releases."""
        interval = Interval(snapshot, self._grid_for(snapshot), self.rules)
        clearing = clear(interval, self._recent_values)
        self._remember(clearing)
        return clearing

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

    def _remember(self, clearing: Clearing) -> None:
        values = clearing.dispatch.values_by_key()
        left = {
            key: _INTERVALS_KEPT if value else self._intervals_left.get(key, _INTERVALS_KEPT) - 1
            for key, value in values.items()
        }
        self._intervals_left = {key: count for key, count in left.items() if count}
        self._recent_values = {key: values[key] for key in self._intervals_left}
        if grid := clearing.interval.grid:
            grid.keep_only({key[:2] for key in values if not isinstance(key, str)})
