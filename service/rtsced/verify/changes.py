"""A linear program in the changes to a reported run, solved by HiGHS.

No change at all is always feasible, so the rounding of a result needs no allowance that a long
horizon could magnify. Room that rounding could account for counts as none.
"""

import numpy as np
from scipy import sparse

from rtsced.verify.columns import Floats, Indices
from rtsced.verify.failure import ROUNDING, VerificationError


class Changes:
    def __init__(self) -> None:
        self._columns: list[Floats] = []
        """Each block is [lower bound, upper bound or cost, column]."""
        self._rows: list[Floats] = []
        self._entries: list[tuple[Indices, ...]] = []
        self._column_count = self._row_count = 0

    def columns(self, room_down: Floats, room_up: Floats, cost: float = 0.0) -> Indices:
        count = len(room_up)
        self._columns.append(np.array([-_sure(room_down), _sure(room_up), np.full(count, cost)]))
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count)

    def equations(self, count: int) -> Indices:
        """Rows whose terms sum to nothing."""
        return self._add_rows(np.zeros(count), np.zeros(count))

    def limits(self, room: Floats, soft: bool) -> Indices:
        """Rows whose terms sum to at most their room. One that is exceeded gets no worse.

        A soft one may be exceeded, and what is sought is the least total of that.
        """
        rows = self._add_rows(np.full(len(room), -np.inf), _sure(room))
        if soft:
            self.add(rows, self.columns(-room, np.full(len(room), np.inf), cost=1.0), -1)
        return rows

    def _add_rows(self, least: Floats, most: Floats) -> Indices:
        self._rows.append(np.array([least, most]))
        self._row_count += len(most)
        return np.arange(self._row_count - len(most), self._row_count)

    def add(self, rows: Indices, columns: Indices, coefficients: Floats | float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, coefficients))

    def most_saved(self) -> float:
        from scipy.optimize import milp  # slow to import, and seldom needed

        rows, columns, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        shape = self._row_count, self._column_count
        matrix = sparse.csc_array((coefficients.astype(float), (rows, columns)), shape=shape)
        lower, upper, cost = np.hstack(self._columns)
        for presolve in (True, False):
            answer = milp(
                cost,
                bounds=(lower, upper),
                constraints=(matrix, *np.hstack(self._rows)),
                options={"presolve": presolve},
            )
            if answer.success:
                return -float(answer.fun)
        raise VerificationError("limits", f"a concession could not be checked: {answer.message}")


def _sure(room: Floats) -> Floats:
    return np.maximum(room - 2 * ROUNDING, 0.0)
