"""One HiGHS instance for a program and its copies, so that each solve starts from the last basis.

This is scipy's own binding: linprog keeps no basis, and highspy clashes with OR-Tools.
"""

from math import inf

import numpy as np
from scipy.optimize._highspy._core import HighsModelStatus as Status
from scipy.optimize._highspy._core import _Highs


class Unbounded(Exception):
    pass


class Infeasible(Exception):
    pass


class Highs:
    """It keeps all that it has seen. A solve frees the rows it lacks, and zeroes the columns."""

    def __init__(self):
        self._highs, self._columns, self._rows, self._sides = _Highs(), {}, {}, {}
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")

    def minimise(self, objective, bounds, rows):
        """The least value, and by name the values, shadow prices and reduced costs."""
        highs, columns = self._highs, self._set_columns(objective, bounds)
        places = self._set_rows(rows)
        highs.run()
        for presolve in ("off", "on"):
            if highs.getModelStatus() != Status.kOptimal:
                highs.clearSolver()
                highs.setOptionValue("presolve", presolve)
                highs.run()
                highs.setOptionValue("presolve", "off")
                if fault := _FAULTS.get(highs.getModelStatus()):
                    raise fault
        assert highs.getModelStatus() in (Status.kOptimal, Status.kModelEmpty)
        found = highs.getSolution()
        return (
            highs.getObjectiveValue(),
            dict(zip(bounds, np.take(found.col_value, columns).tolist(), strict=True)),
            dict(zip(rows, np.take(found.row_dual, places).tolist(), strict=True)),
            dict(zip(bounds, np.take(found.col_dual, columns).tolist(), strict=True)),
        )

    def _set_columns(self, objective, bounds):
        known = self._columns
        columns = np.array([known.setdefault(name, len(known)) for name in bounds], dtype=int)
        count = len(known)
        added = count - self._highs.getNumCol()
        self._highs.addVars(added, np.zeros(added), np.zeros(added))
        ends, cost, every = np.zeros((2, count)), np.zeros(count), np.arange(count, dtype=np.int32)
        ends[:, columns] = np.reshape(list(bounds.values()), (-1, 2)).T
        cost[[known[name] for name in objective]] = list(objective.values())
        self._highs.changeColsBounds(count, every, *ends)
        self._highs.changeColsCost(count, every, cost)
        return columns

    def _set_rows(self, rows):
        sides = {}
        for name, (terms, sense, value) in rows.items():
            if (key := (name, id(terms))) not in self._rows:
                self._rows[key] = len(self._rows), terms  # Held, so that its id is never reused.
                columns = np.array([self._columns[each] for each in terms], dtype=np.int32)
                self._highs.addRow(
                    -inf, inf, len(terms), columns, np.array([*terms.values()], float)
                )
            sides[self._rows[key][0]] = value if sense == "==" else -inf, value
        for place in self._sides.keys() - sides.keys():
            self._highs.changeRowBounds(place, -inf, inf)
        for place, ends in sides.items() - self._sides.items():
            self._highs.changeRowBounds(place, *ends)
        self._sides = sides
        return np.array(list(sides), dtype=int)


_FAULTS = {Status.kInfeasible: Infeasible, Status.kUnbounded: Unbounded}
