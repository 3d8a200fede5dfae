"""A factorisation laid out for the compiled loops, and the threads that run them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import tril, triu

from rtsced.engine.arrays import Floats, Ints
from rtsced.engine.grid import compiled

_Found = TypeVar("_Found")
_WORK_PER_THREAD = 200_000  # unknowns x right-hand sides worth a thread's start
_MOST_THREADS = 16


class Factors:
    def __init__(self, lu: Any, plus: Ints, minus: Ints, gain: Floats, branches: int) -> None:
        """The arrays are by source, and the first so many of those are the branches."""
        size = lu.shape[0]
        inverse_diagonal = 1 / lu.U.diagonal()
        lower, upper = tril(lu.L, -1, "csc"), triu(lu.U, 1, "csr")
        upper.data *= np.repeat(inverse_diagonal, np.diff(upper.indptr))
        # The ground keeps its slot, after all the others.
        equation_slot = np.append(lu.perm_r, size).astype(np.uint32)
        self._unknown_slot = np.append(lu.perm_c, size).astype(np.uint32)
        self._lu = compiled.LU(
            _triangle(lower),
            _triangle(upper),
            inverse_diagonal,
            compiled.Ends(equation_slot[plus], equation_slot[minus], gain),
            compiled.Ends(
                self._unknown_slot[plus[:branches]],
                self._unknown_slot[minus[:branches]],
                gain[:branches],
            ),
        )

    def responses(self, sources: Ints, unknowns: Ints) -> Floats:
        return np.concatenate(self.run(compiled.responses, sources, self._unknown_slot[unknowns]))

    def couplings(self, pairs: Ints) -> Floats:
        return np.concatenate(self.run(compiled.couplings, pairs))

    def run(self, kernel: Callable[..., _Found], items: Ints, *arguments: Any) -> list[_Found]:
        """Return the kernel's answers for consecutive shares of `items`."""
        worthwhile = min(len(items) * len(self._unknown_slot) // _WORK_PER_THREAD, len(items))
        threads = min(_cores(), _MOST_THREADS, worthwhile)
        if threads <= 1:
            return [kernel(items, self._lu, *arguments)]
        with ThreadPoolExecutor(threads) as pool:
            shares = np.array_split(items, threads)
            return list(pool.map(lambda share: kernel(share, self._lu, *arguments), shares))


def _triangle(matrix: Any) -> compiled.Triangle:
    starts, slots = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return compiled.Triangle(starts, slots, matrix.data)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
