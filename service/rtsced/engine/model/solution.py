"""One run's answer for one interval. Values and duals are found by the name of their block."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsced.engine.arrays import Floats, Ints, totals
from rtsced.engine.grid.losses import Losses
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.program import NO_BLOCK, Block, Name, Program
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Concession
from rtsced.engine.model.interval import Interval
from rtsced_schemas.fields import RunName

BALANCE = "balance"  # the rows whose duals are the islands' energy prices


class Ways(NamedTuple):
    """The names of two blocks of columns, of which each device may use only one at a time."""

    forward: str
    backward: str


@dataclass(frozen=True, eq=False)
class Solution:
    run: RunName
    interval: Interval
    losses: Losses
    output_range: OutputRange
    mw: Floats  # by resource
    reserve_mw: Floats  # by resource, of all products
    controls: Floats  # what a constraint's dfax multiplies
    controls_by_column: Expression
    held: Mapping[Ways, Ints]  # as in the run's model, as is the next
    concessions: Mapping[Concession, Floats]
    position: int  # on the time axis
    weight: float  # the interval's length, as a multiple of the first one's
    _program: Program
    _values: Floats
    _duals: Floats

    @property
    def site_mw(self) -> Floats:
        return self.controls[: len(self.interval.sites)]

    @property
    def shift_degrees(self) -> Floats:
        """The change from the network's angle, on each shifted branch."""
        return self.controls[len(self.interval.sites) : self.interval.own_controls]

    @property
    def relief_mw(self) -> Floats:
        """The relief from outside the market, on each relieved constraint."""
        return self.controls[self.interval.own_controls :]

    @cached_property
    def imbalance_mw(self) -> Floats:
        """Each island's shortage, which is negative in a surplus."""
        islands = len(self.interval.live)
        shortage_mw = self.values(Concession.SHORTAGE.value, islands)
        return shortage_mw - self.values(Concession.SURPLUS.value, islands)

    def energy_prices(self) -> Floats:
        """Return each island's price before any shortage or surplus rule, or NaN if it is dead."""
        live = self.interval.live
        return np.where(live, self.duals(BALANCE, len(live)), np.nan)

    def values(self, kind: str, owners: int) -> Floats:
        """Return, for each of so many owners, the sum of its columns of this kind."""
        return _by_owner(self.columns(kind), self._values, owners)

    def duals(self, kind: str, owners: int) -> Floats:
        """Return, for each of so many owners, what 1 MW more room in its rows saves, in $/MWh."""
        return _by_owner(self.rows(kind), self._duals, owners) / self.weight

    def next_duals(self, kind: str, owners: int) -> Floats:
        """Return the duals of the next interval's rows, in $/MWh of this interval."""
        rows = self._program.rows.get(Name(kind, self.position + 1), NO_BLOCK)
        return _by_owner(rows, self._duals, owners) / self.weight

    @property
    def optimum(self) -> tuple[Program, Floats, Floats]:
        """The run's whole program, with its values and duals. Its costs are the marginal ones."""
        return self._program, self._values, self._duals

    def columns(self, kind: str) -> Block:
        return self._program.columns.get(Name(kind, self.position), NO_BLOCK)

    def rows(self, kind: str) -> Block:
        return self._program.rows.get(Name(kind, self.position), NO_BLOCK)


def _by_owner(block: Block, figures: Floats, owners: int) -> Floats:
    return totals(block.owners, figures[block.numbers], owners)
