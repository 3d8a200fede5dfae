"""One run's answer for one interval. Values and duals are found by the name of their block."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Floats, Ints, totals
from rtsced.engine.grid.losses import Losses
from rtsced.engine.lp.program import NO_BLOCK, Block, Name, Program
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Concession
from rtsced_schemas.fields import RunName


@dataclass(frozen=True, eq=False)
class Solution:
    run: RunName
    losses: Losses
    output_range: OutputRange
    mw: Floats  # by resource
    reserve_mw: Floats  # by resource, of all products
    site_mw: Floats
    turn_degrees: Floats  # by phase shifter, from the network's angle
    partner_relief_mw: Floats  # by flowgate that counts on it, in the direction of its row
    held: Mapping[str, Ints]  # as in the run's model, as is the next
    concessions: Mapping[Concession, Floats]

    _program: Program
    _interval: int
    _values: Floats
    _duals: Floats
    _weight: float

    @property
    def controls(self) -> Floats:
        """What a constraint's dfax multiplies."""
        return np.concatenate([self.site_mw, self.turn_degrees, self.partner_relief_mw])

    def values(self, kind: str, owners: int) -> Floats:
        """For each of so many owners, the sum of its columns of this kind."""
        return self._by_owner(self.columns(kind), self._values, owners)

    def duals(self, kind: str, owners: int) -> Floats:
        """Likewise the duals of its rows, in $/MWh: what 1 MW more room would save."""
        return self._by_owner(self.rows(kind), self._duals, owners) / self._weight

    def next_duals(self, kind: str, owners: int) -> Floats:
        """Those of the next interval's rows, in $/MWh of this one."""
        rows = self._program.rows.get(Name(kind, self._interval + 1), NO_BLOCK)
        return self._by_owner(rows, self._duals, owners) / self._weight

    @property
    def optimum(self) -> tuple[Program, Floats, Floats]:
        """The run's whole program, with its values and duals. Its costs are the marginal ones."""
        return self._program, self._values, self._duals

    def columns(self, kind: str) -> Block:
        return self._program.columns.get(Name(kind, self._interval), NO_BLOCK)

    def rows(self, kind: str) -> Block:
        return self._program.rows.get(Name(kind, self._interval), NO_BLOCK)

    def _by_owner(self, block: Block, figures: Floats, owners: int) -> Floats:
        return totals(block.owners, figures[block.numbers], owners)
