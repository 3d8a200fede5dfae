"""A linear program whose last rows are dense, and are stored once for each site.

Many columns (offer blocks) inject at one site, and a transmission row has the same coefficient
for them all.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rtsced.arrays import Flags, Floats, Ints, totals
from rtsced.lp.matrices import Matrix, Triplets, assemble, triplets


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x, with each row at most its bound, or equal to it.

    Grow one with `with_columns` and `with_rows`; each new column or row comes after the rest.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    bound: Floats
    equal: Flags
    entries: Triplets
    site: Ints  # of each of the first columns
    twin: Ints  # likewise; neighbours with one number differ only in bounds and rising cost
    dense: Floats  # the last rows, by site
    own_rows: Ints = field(default_factory=lambda: np.zeros(0, np.intp))  # see OwnRows

    @classmethod
    def over_sites(
        cls, cost: Floats, lower: Floats, upper: Floats, site: Ints, twin: Ints
    ) -> "Program":
        nowhere, nothing = np.zeros(0, np.intp), np.zeros(0)
        entries, dense = (nowhere, nowhere, nothing), np.zeros((0, site.max(initial=-1) + 1))
        return cls(cost, lower, upper, nothing, np.zeros(0, bool), entries, site, twin, dense)

    def with_columns(self, cost: Floats, upper: Floats | float) -> "tuple[Program, Ints]":
        """With further columns, each from 0 to its upper bound; and their numbers."""
        grown = replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.zeros(len(cost))]),
            upper=np.concatenate([self.upper, np.zeros(len(cost)) + upper]),
        )
        return grown, np.arange(len(self.cost), len(grown.cost))

    def with_rows(
        self,
        bound: Floats,
        terms: list[Triplets],
        *,
        equal: bool = False,
        dense: Floats | None = None,
    ) -> "tuple[Program, Ints]":
        """With further rows, which `terms` number from 0; and their numbers."""
        first = len(self.bound)
        parts = [self.entries, *((row + first, column, value) for row, column, value in terms)]
        row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        grown = replace(
            self,
            bound=np.concatenate([self.bound, bound]),
            equal=np.concatenate([self.equal, np.full(len(bound), equal)]),
            entries=(row, column, value),
            dense=self.dense if dense is None else dense,
        )
        return grown, np.arange(first, len(grown.bound))

    @property
    def first_dense(self) -> int:
        return len(self.bound) - len(self.dense)

    def slack(self, values: Floats) -> Floats:
        row, column, value = self.entries
        slack = self.bound - totals(row, value * values[column], len(self.bound))
        by_site = totals(self.site, values[: len(self.site)], self.dense.shape[1])
        slack[self.first_dense :] -= self.dense @ by_site
        return slack

    def reduced_costs(self, duals: Floats) -> Floats:
        row, column, value = self.entries
        reduced = self.cost + totals(column, value * duals[row], len(self.cost))
        reduced[: len(self.site)] += (duals[self.first_dense :] @ self.dense)[self.site]
        return reduced

    def matrix(self, rows: Ints, columns: Ints) -> Matrix:
        """The coefficients at these rows and columns, each given in rising order."""
        row_at, column_at = np.full(len(self.bound), -1), np.full(len(self.cost), -1)
        row_at[rows], column_at[columns] = np.arange(len(rows)), np.arange(len(columns))
        row, column = row_at[self.entries[0]], column_at[self.entries[1]]
        kept = (row >= 0) & (column >= 0)
        sparse = row[kept], column[kept], self.entries[2][kept]

        first = np.searchsorted(rows, self.first_dense)
        sites = self.site[columns[: np.searchsorted(columns, len(self.site))]]
        block = self.dense[rows[first:] - self.first_dense][:, sites]
        if len(rows) * len(columns) <= 4 * block.size:
            matrix = np.zeros((len(rows), len(columns)))
            matrix[first:, : len(sites)] = block
            np.add.at(matrix, sparse[:2], sparse[2])
            return matrix
        row, column, value = triplets(block)
        return assemble([sparse, (row + first, column, value)], len(rows), len(columns))
