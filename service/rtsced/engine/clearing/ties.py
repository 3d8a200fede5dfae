"""The one published answer, where the LP has many: the families' preferences, rank by rank."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsced.engine.arrays import NO_INTS, Floats, Ints
from rtsced.engine.lp.face import Face
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import assemble
from rtsced.engine.lp.optimal_faces import dual_face, primal_face
from rtsced.engine.lp.program import Program
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.ties import Even, Least, Lowest, MwRank, Preference, PriceRank


class MwTies:
    """The controls are settled first, since screening needs only them and may start all over."""

    def __init__(self, models: Sequence[IntervalModel], program: Program, optimum: Vertex) -> None:
        self._values = optimum.values
        self._controls = np.concatenate(
            [
                part
                for model in models
                for part in (model.controls.entries[1], model.opposed_columns())
            ]
        )
        self._ties: list[tuple[_Tie, list[list[Preference]]]] = []
        if found := primal_face(program, optimum):
            # Reserves often tie by the thousand, with no bearing on the few controls that do.
            members, face = found
            self._ties = [
                (_Tie(members[chosen], part, len(optimum.values)), _by_rank(models, MwRank))
                for chosen, part in face.apart(np.isin(members, self._controls))
            ]

    def settle_controls(self) -> Floats:
        return self._settle(lambda tie: tie.can_move(self._controls))

    def settle_all(self) -> Floats:
        return self._settle(lambda _: True)

    def _settle(self, unsettled: Callable[["_Tie"], bool]) -> Floats:
        values = self._values.copy()
        for tie, ranks in self._ties:
            while ranks and unsettled(tie):
                tie.pursue(ranks.pop(0), self._values)
            tie.write(values)
        return values


def settle_prices(models: Sequence[IntervalModel], program: Program, optimum: Vertex) -> Floats:
    ranks = _by_rank(models, PriceRank)
    published = np.concatenate([NO_INTS, *(each.members for rank in ranks for each in rank)])
    if (found := dual_face(program, optimum, published)) is None:
        return optimum.duals
    tie = _Tie(*found, len(optimum.duals))
    for rank in ranks:
        tie.pursue(rank, optimum.values)
    return tie.write(optimum.duals.copy())


def _by_rank(
    models: Sequence[IntervalModel], kind: type[MwRank | PriceRank]
) -> list[list[Preference]]:
    by_rank: dict[int, list[Preference]] = {}
    for model in models:
        for rank, preference in model.preferences:
            if isinstance(rank, kind):
                by_rank.setdefault(rank, []).append(preference)
    return [by_rank[rank] for rank in sorted(by_rank)]


class _Tie:
    """A face over some of a program's columns, or rows, addressed by their numbers in it."""

    def __init__(self, members: Ints, face: Face, count: int) -> None:
        self._members, self._face = members, face
        self._position = np.full(count, -1)
        self._position[members] = np.arange(len(members))

    def can_move(self, chosen: Ints) -> bool:
        return bool(self._face.moving()[self._among(chosen)].any())

    def pursue(self, preferences: list[Preference], column_values: Floats) -> None:
        if least := [each for each in preferences if isinstance(each, Least)]:
            self._minimise(least)
        for each in preferences:
            if isinstance(each, Lowest):
                lowest, highest = [Least(each.members)], [Least(each.members, -1)]
                if not self._minimise(lowest) and not self._minimise(highest):
                    self._minimise(lowest, floor=each.last_resort(column_values))
        self._spread([each for each in preferences if isinstance(each, Even)])

    def write(self, figures: Floats) -> Floats:
        figures[self._members] = self._face.values
        return figures

    def _among(self, chosen: Ints) -> Ints:
        position = self._position[chosen]
        return position[position >= 0]

    def _minimise(self, terms: list[Least], floor: float | None = None) -> bool:
        """Return False if their sum falls without end."""
        objective = np.zeros(len(self._members))
        for each in terms:
            objective[self._among(each.members)] = each.weight
        return not objective.any() or self._face.minimise(objective, floor)

    def _spread(self, preferences: list[Even]) -> None:
        parts, levels = [], 0
        for each in preferences:
            position = self._position[each.members]
            if len(kept := np.flatnonzero(position >= 0)):
                used, level = np.unique(each.level[kept], return_inverse=True)
                parts.append((levels + level, position[kept], each.scale[kept]))
                levels += len(used)
        if parts:
            self._face.spread(assemble(parts, levels, len(self._members)))
