"""A linear program in place of a quadratic one: each curved column is cut into straight pieces."""

from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Floats, Ints, spans, starts_of, totals
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import Triplets, joined
from rtsced.engine.lp.program import Program

_NARROWEST = 1e-8  # GLOP could not tell a narrower piece from none


class Pieces:
    """A column's first piece keeps its number, and the others follow the last column."""

    def __init__(self, whole: Program, cut: Ints, at: Floats) -> None:
        """`cut` has a position among the curved columns, and `at` a value, for each cut."""
        self._whole, curved, count = whole, whole.curved, len(whole.cost)
        order = np.lexsort((at, cut))
        cut, at = cut[order], at[order]
        kept = (at > whole.lower[curved[cut]] + _NARROWEST) & (
            at < whole.upper[curved[cut]] - _NARROWEST
        )
        kept[1:] &= (np.diff(cut) > 0) | (np.diff(at) > _NARROWEST)
        cut, at = cut[kept], at[kept]

        self._source = np.append(np.arange(count), curved[cut])
        self._start, end = np.append(whole.lower, at), whole.upper[self._source]
        follows = np.diff(cut, prepend=-1) == 0
        end[np.where(follows, count + np.arange(len(cut)) - 1, curved[cut])] = at
        self._offset = np.append(np.zeros(count), at)
        cost, bent = whole.cost[self._source], np.append(curved, count + np.arange(len(cut)))
        cost[bent] += (
            np.append(whole.curvature, whole.curvature[cut]) * (self._start + end)[bent] / 2
        )
        self._bent, self._end = bent, end

        by_column = curved[cut].argsort(kind="stable")
        self._extra = starts_of(np.bincount(curved[cut], minlength=count)), count + by_column
        controls = {id(soft.controls): soft.controls for _, soft in whole.soft}
        controls = {
            key: Expression(e.constant, self._spread(e.entries)) for key, e in controls.items()
        }
        self.program = replace(
            whole,
            cost=cost,
            lower=self._start - self._offset,
            upper=end - self._offset,
            entries=self._spread(whole.entries),
            soft=tuple(
                (rows, replace(soft, controls=controls[id(soft.controls)]))
                for rows, soft in whole.soft
            ),
            curved=NO_INTS,
            curvature=NO_FLOATS,
        )

    def _spread(self, entries: Triplets) -> Triplets:
        (starts, pieces), (row, column, value) = self._extra, entries
        entry, piece = spans(starts, column)
        return joined([entries, (row[entry], pieces[piece], value[entry])])

    def split(self, vertex: Vertex) -> Vertex:
        """Return a start for this program. A basic column's piece that holds its value is basic."""
        program, bent = self.program, self._bent
        whole_value, basic = vertex.values[self._source], vertex.basic_columns[self._source]
        values = (whole_value - self._offset).clip(program.lower, program.upper)
        value, upper = whole_value[bent], self._whole.upper[self._source[bent]]
        first, last = bent < len(vertex.values), self._end[bent] == upper
        basic[bent] &= (first | (value >= self._start[bent])) & (last | (value < self._end[bent]))
        loose = bent[~basic[bent]]
        full = 2 * values[loose] > (program.lower + program.upper)[loose]
        values[loose] = np.where(full, program.upper[loose], program.lower[loose])
        return Vertex(values, vertex.duals.copy(), basic, vertex.basic_rows)

    def join(self, vertex: Vertex) -> Vertex:
        count = len(self._whole.cost)
        basic = totals(self._source, vertex.basic_columns, count) > 0
        return replace(
            vertex, values=totals(self._source, vertex.values, count), basic_columns=basic
        )
