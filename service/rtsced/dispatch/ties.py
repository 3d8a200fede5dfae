"""The one published answer, where the LP has many."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, Ints
from rtsced.dispatch.secured import SecuredProgram
from rtsced.lp.face import Face
from rtsced.lp.glop import Optimum
from rtsced.lp.matrices import assemble
from rtsced.lp.optimal_faces import dual_face, primal_face

_SMALLEST_MW = 1e-3  # a smaller block counts as this size, to keep the LP well scaled


def settle_mw(secured: SecuredProgram, optimum: Optimum) -> Optimum:
    """The least violation, then no more reserve than is valued, then an even loading."""
    if (found := primal_face(secured.program, optimum)) is None:
        return optimum
    tie, formulation = _Tie(*found, len(optimum.values)), secured.formulation
    tie.minimise(secured.violation_columns)
    tie.minimise(formulation.shortfall_columns)
    tie.minimise(formulation.reserve_columns)
    for columns, size_mw in (
        (np.arange(len(formulation.block_size_mw)), formulation.block_size_mw),
        (formulation.reserve_columns, formulation.interval.reserves.max_mw),
    ):
        tie.spread(columns, 100 / size_mw.clip(min=_SMALLEST_MW))
    tie.minimise(formulation.commitment_columns)
    return Optimum(tie.settled(optimum.values), optimum.duals)


def settle_prices(secured: SecuredProgram, optimum: Optimum) -> Floats:
    """The least marginal values and reserve prices, the lowest energy price, an even spread."""
    if (found := dual_face(secured.program, optimum)) is None:
        return optimum.duals
    tie, formulation = _Tie(*found, len(optimum.duals)), secured.formulation
    valued = np.concatenate([formulation.requirement_rows, secured.lines])
    tie.minimise(valued)
    for island in formulation.interval.ranked_islands:
        balance = formulation.balance_rows[np.searchsorted(formulation.islands, [island])]
        if not tie.minimise(balance) and not tie.minimise(balance, sign=-1):
            tie.minimise(balance, floor=_dearest_running(secured, optimum.values, island))
    requirements = len(formulation.requirement_rows)
    priced_as = np.concatenate([np.arange(requirements), requirements + secured.row_of_line])
    tie.spread(valued, np.ones(len(valued)), priced_as)
    tie.spread(formulation.stability_rows, np.ones(len(formulation.stability_rows)))
    return tie.settled(optimum.duals)


class _Tie:
    """A face over some of a program's columns, or rows, addressed by their numbers in it."""

    def __init__(self, members: Ints, face: Face, count: int) -> None:
        self._members, self._face = members, face
        self._position = np.full(count, -1)
        self._position[members] = np.arange(len(members))

    def minimise(self, chosen: Ints, sign: int = 1, floor: float | None = None) -> bool:
        """Minimise the sum of the chosen. False if it falls without end."""
        position = self._position[chosen]
        if not len(position := position[position >= 0]):
            return True
        objective = np.zeros(len(self._members))
        objective[position] = sign
        return self._face.minimise(objective, floor)

    def spread(self, chosen: Ints, scale: Floats, summed_as: Ints | None = None) -> None:
        """Lexicographic min-max of scale x value; those with one number in `summed_as` add up."""
        position = self._position[chosen]
        if len(kept := np.flatnonzero(position >= 0)):
            level = np.arange(len(kept)) if summed_as is None else summed_as[kept]
            entries = level, position[kept], scale[kept]
            self._face.spread(assemble([entries], int(level.max()) + 1, len(self._members)))

    def settled(self, values: Floats) -> Floats:
        values = values.copy()
        values[self._members] = self._face.values
        return values


def _dearest_running(secured: SecuredProgram, values: Floats, island: int) -> float:
    formulation = secured.formulation
    fleet, mw = formulation.interval.fleet, formulation.output_mw(values)
    online = fleet.online & (formulation.interval.resource_island == island)
    running = online & (np.abs(mw) > MW_TOLERANCE)
    dearest = fleet.offer_at(mw)[running if running.any() else online].max()
    return float(min(dearest, formulation.offer_cap))
