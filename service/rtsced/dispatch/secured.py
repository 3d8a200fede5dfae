"""A run's LP with the transmission rows found so far."""

import numpy as np

from rtsced.arrays import Floats, totals
from rtsced.dispatch.formulation import Formulation
from rtsced.dispatch.rows import Row
from rtsced_schemas.fields import RunName


class SecuredProgram:
    """flow - violation <= target, with one violation for each facility, at its penalty factor.

    A stepped curve takes one LP row for each step. More rows only add to the program's end.
    """

    def __init__(
        self, formulation: Formulation, run: RunName, rows: list[Row], targets_mw: list[float]
    ) -> None:
        self.formulation = formulation
        facilities: dict[str, int] = {}
        factors: list[float] = []
        lines = []
        for position, (row, target_mw) in enumerate(zip(rows, targets_mw, strict=True)):
            penalty = row.terms.penalty[run]
            facility = facilities.setdefault(row.penalised_as[run], len(facilities))
            if facility == len(factors):
                factors.append(penalty.prices[-1])
            for slope, bound_mw in penalty.lines(target_mw):
                lines.append((position, facility, slope, bound_mw - row.idle_flow_mw))

        interval = formulation.interval
        table = np.array(lines, float).reshape(-1, 4).T
        self.row_of_line, facility_of_line = table[:2].astype(np.intp)
        dfax = np.array([rows[position].dfax for position in self.row_of_line])
        dfax = dfax.reshape(len(lines), len(interval.sites))
        origin_mw = totals(interval.resource_site, formulation.origin_mw, len(interval.sites))
        program, self.violation_columns = formulation.program.with_columns(
            np.array(factors, float), np.inf
        )
        violation = np.arange(len(lines)), self.violation_columns[facility_of_line], -table[2]
        self.program, self.lines = program.with_rows(
            table[3] - dfax @ origin_mw, [violation], dense=dfax
        )
        self._rows = len(rows)

    def marginal_values(self, duals: Floats) -> Floats:
        return totals(self.row_of_line, duals[self.lines], self._rows)
