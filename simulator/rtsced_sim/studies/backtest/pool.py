"""Where batches are solved, and what becomes of one that ends its worker."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

from rtsced_sim.studies.backtest.batch import Batch, SolvedBatch, merged, solve_batch, unsolvable
from rtsced_sim.studies.cluster import Cluster

if TYPE_CHECKING:
    from distributed import Future


class Pool(Cluster):
    @cached_property
    def _under_way(self) -> "set[Future[SolvedBatch]]":
        return set()

    def depth(self) -> int:
        """Return how many batches to have under way: just enough to keep each thread busy."""
        if "_client" not in vars(self):
            return 1
        with self._connected() as client:
            return 2 * max(int(sum(client.nthreads().values())), 1) + 1

    def submit(self, batch: Batch) -> Callable[[], SolvedBatch]:
        """Start on a batch. Calling what is returned waits for it."""
        left_to_us = self._workers is None and self._scheduler is None
        if self._workers == 0 or (left_to_us and batch.number == 0 and batch.last):
            return partial(solve_batch, batch)
        return partial(self._wait, batch, self._start(batch))

    def _start(self, batch: Batch) -> "Future[SolvedBatch]":
        future = self._submit(solve_batch, batch)
        self._under_way.add(future)
        return future

    def _wait(self, batch: Batch, future: "Future[SolvedBatch]") -> SolvedBatch:
        if solved := self._result(future):
            return solved
        # Dask blames every task that was queued on a dead worker. So the others run to their end,
        # and this one is tried with nothing beside it.
        for other in self._under_way:
            self._settle(other)
        return self._alone(batch)

    def _alone(self, batch: Batch) -> SolvedBatch:
        if solved := self._result(self._start(batch)):
            return solved
        if len(batch.steps) <= 1:
            return unsolvable(batch, "the solve ended its process every time it was tried")
        # One snapshot ends every worker that tries it. Halving finds it, and saves the rest.
        first, second = batch.halves()
        solved = self._alone(first)
        return merged(solved, self._alone(second.after(solved)))

    def _result(self, future: "Future[SolvedBatch]") -> SolvedBatch | None:
        """Return None if Dask gave it up for the death of its workers."""
        from distributed import KilledWorker

        self._settle(future)
        self._under_way.discard(future)
        with self._connected(), suppress(KilledWorker):
            return future.result()
        return None
