"""A factorisation laid out for the compiled loops, and the threads that run them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import tril, triu

from rtsced.arrays import Floats, Ints
from rtsced.grid import compiled

_Found = TypeVar("_Found")
_WORK_PER_THREAD = 200_000  # unknowns x right-hand sides worth a thread's start
_MOST_THREADS = 16


class Factors:
    def __init__(self, lu: Any, plus: Ints, minus: Ints, gain: Floats) -> None:
        size = lu.shape[0]
        inverse_diagonal = 1 / lu.U.diagonal()
        lower, upper = tril(lu.L, -1, "csc"), triu(lu.U, 1, "csr")
        upper.data *= np.repeat(inverse_diagonal, np.diff(upper.indptr))
        # The ground keeps its slot, after all the others.
        entry = np.append(lu.perm_r, size).astype(np.uint32)
        self._exit = np.append(lu.perm_c, size).astype(np.uint32)
        self.exit_stencil = (self._exit[plus], self._exit[minus], gain)
        self.solver = (
            _triangle(lower),
            _triangle(upper),
            inverse_diagonal,
            (entry[plus], entry[minus], gain),
        )

    def responses(self, branches: Ints, unknowns: Ints) -> Floats:
        return np.concatenate(self.run(compiled.responses, branches, self._exit[unknowns]))

    def couplings(self, pairs: Ints) -> Floats:
        return np.concatenate(self.run(compiled.couplings, pairs, self.exit_stencil))

    def reach(self, lost: Ints, allowance: Floats) -> Floats:
        most: Floats = np.max(self.run(compiled.reach, lost, self.exit_stencil, allowance), axis=0)
        return most

    def run(self, kernel: Callable[..., _Found], items: Ints, *arguments: Any) -> list[_Found]:
        """The kernel's answers for consecutive shares of `items`."""
        worthwhile = min(len(items) * len(self._exit) // _WORK_PER_THREAD, len(items))
        threads = min(_cores(), _MOST_THREADS, worthwhile)
        if threads <= 1:
            return [kernel(items, self.solver, *arguments)]
        with ThreadPoolExecutor(threads) as pool:
            shares = np.array_split(items, threads)
            return list(pool.map(lambda share: kernel(share, self.solver, *arguments), shares))


def _triangle(matrix: Any) -> compiled.Triple:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
