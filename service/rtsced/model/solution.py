"""One run's answer for one interval. Values and duals are found by the name of their block."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtsced.arrays import Floats, totals
from rtsced.grid.losses import Losses
from rtsced.lp.program import NO_BLOCK, Block, Name, Program
from rtsced.market.fleet import OutputRange
from rtsced_schemas.fields import RunName


@dataclass(frozen=True, eq=False)
class Solution:
    run: RunName
    losses: Losses
    output_range: OutputRange
    mw: Floats  # by resource
    reserve_mw: Floats  # by resource, of all products
    site_mw: Floats

    _program: Program
    _interval: int
    _values: Floats
    _duals: Floats

    def values(self, kind: str, owners: int) -> Floats:
        """For each of so many owners, the sum of its columns of this kind."""
        return self._by_owner(self._program.columns, self._values, kind, owners)

    def duals(self, kind: str, owners: int) -> Floats:
        """Likewise the duals of its rows, in $/MWh: what 1 MW more room would save."""
        return self._by_owner(self._program.rows, self._duals, kind, owners)

    def _by_owner(
        self, blocks: Mapping[Name, Block], figures: Floats, kind: str, owners: int
    ) -> Floats:
        block = blocks.get(Name(kind, self._interval), NO_BLOCK)
        return totals(block.owners, figures[block.numbers], owners)
