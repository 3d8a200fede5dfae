"""One interval's part of a run's LP, while the families build it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_INTS, Flags, Floats, Ints
from rtsced.engine.grid.losses import Losses
from rtsced.engine.lp.builder import ProgramBuilder
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.program import NO_BLOCK, Block, Name, Program, SoftRows
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Conceded, Concession
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution, Ways
from rtsced.engine.model.ties import Even, Least, MwRank, Preference, PriceRank
from rtsced_schemas.fields import RunName

_SMALLEST_MW = 1e-3  # a smaller block counts as this size in a tie, to keep the LP well scaled


@dataclass
class IntervalModel:
    """Families meet in the expressions: columns go into them, and then rows are made of them.

    Costs are given in $/h. The intervals of a horizon share `lp`, and each counts by its length.
    """

    interval: Interval
    losses: Losses
    dispatch: Solution | None  # in the pricing run: the answer of the dispatch run
    lp: ProgramBuilder
    previous: "IntervalModel | None"
    position: int  # on the time axis
    is_last: bool
    weight: float  # its length, as a multiple of the first interval's
    held: dict[Ways, Ints]  # by device: 1 or -1 if it may run only forward or backward, else 0
    priced_out: Collection[str]  # flowgates that have a price in this run, in place of a limit
    conceded: Conceded | None  # None in the first stage, which is to find that out

    output_range: OutputRange = field(init=False)
    reach: OutputRange | None = None  # in a later interval: how far ramps could have taken it
    concessions: dict[Concession, Floats] = field(default_factory=dict)  # as far as known
    output_mw: Expression = field(init=False)  # by resource
    reserve_mw: Expression = field(init=False)  # by resource
    injection_mw: Expression = field(init=False)  # by site; a column may inject at several
    shift_degrees: Expression = field(init=False)  # by shifted branch, from the network's angle
    relief_mw: Expression = field(init=False)  # by relieved constraint, from outside the market
    # By resource: its capacity depends on a column, so the family of that column limits it.
    variable_capacity: Flags = field(init=False)
    preferences: list[tuple[MwRank | PriceRank, Preference]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.output_range = self.interval.fleet.economic_range()
        self.output_mw = self.reserve_mw = Expression(np.zeros(len(self.interval.fleet)))
        self.variable_capacity = np.zeros(len(self.interval.fleet), bool)
        self.injection_mw = Expression(np.zeros(len(self.interval.sites)))
        self.shift_degrees = Expression(np.zeros(len(self.interval.shifted)))
        self.relief_mw = Expression(np.zeros(len(self.interval.relieved)))

    @cached_property
    def controls(self) -> Expression:
        """All that moves a flow. Read it only once the columns are complete."""
        return self.injection_mw.followed_by(self.shift_degrees).followed_by(self.relief_mw)

    @property
    def run(self) -> RunName:
        return "pricing" if self.dispatch else "dispatch"

    def add_columns(
        self,
        kind: str,
        owners: Ints,
        *,
        cost: Floats | float,
        upper: Floats | float,
        lower: Floats | float = 0.0,
        keys: Ints | None = None,
    ) -> Ints:
        """`keys` identify them in the next interval, where the owners' positions may not."""
        zeros, keys = np.zeros(len(owners)), owners if keys is None else keys
        return self.lp.add_columns(
            self._name(kind), owners, keys, zeros + cost * self.weight, zeros + lower, zeros + upper
        )

    def add_opposed_columns(
        self,
        ways: Ways,
        forward: OutputRange,
        backward: OutputRange,
        cost: Floats | float = 0.0,
        keys: Ints | None = None,
    ) -> tuple[Ints, Ints]:
        """Add a column each way for each of some devices, within these ranges.

        At a negative price the LP would run a device both ways at once, to waste energy. `hold`
        then allows it only its net direction, and the run starts again.
        """
        devices = np.arange(len(forward.high_mw))
        held = self.held.setdefault(ways, np.zeros(len(devices), np.intp))

        def add(kind: str, within: OutputRange, allowed: Flags) -> Ints:
            lower, upper = within.low_mw * allowed, within.high_mw * allowed
            return self.add_columns(kind, devices, cost=cost, lower=lower, upper=upper, keys=keys)

        return add(ways.forward, forward, held >= 0), add(ways.backward, backward, held <= 0)

    def opposed_columns(self) -> Ints:
        return np.concatenate(
            [NO_INTS, *(self.columns(k).numbers for ways in self.held for k in ways)]
        )

    def hold(self, solution: Solution) -> bool:
        """Hold each device that this answer runs both ways at once. Return whether there is any."""
        found = False
        for ways, held in self.held.items():
            forward_mw, backward_mw = (solution.values(kind, len(held)) for kind in ways)
            both_ways = np.minimum(forward_mw, backward_mw) > MW_TOLERANCE
            held[both_ways] = np.where(forward_mw - backward_mw < -MW_TOLERANCE, -1, 1)[both_ways]
            found |= bool(both_ways.any())
        return found

    def terminal_columns(self) -> Ints:
        """Return the columns that inject at a device's terminal."""
        return np.unique(self.injection_mw[self.interval.terminals].entries[1])

    def known_concession(self, kind: Concession, at_least: Floats) -> Floats:
        """Return what a first stage found, or until then what each limit needs by itself."""
        amounts = self.conceded.amounts if self.conceded else {}
        self.concessions[kind] = amounts.get(kind, np.maximum(at_least, 0))
        return self.concessions[kind]

    def concession(self, kind: Concession, at_least: Floats, open_to: Ints) -> Expression:
        """Return how far each of some limits gives way. A first stage may add to `open_to`."""
        known = self.known_concession(kind, at_least)
        if self.conceded:
            return Expression(known + self.conceded.leeway_mw)
        more = self.add_columns(kind.value, open_to, cost=0.0, upper=np.inf)
        return Expression.of(more).total_by(open_to, len(known)) + known

    def add_slopes(self, columns: Ints, slope: Floats) -> None:
        """These columns' costs rise by so much for each MW."""
        self.lp.add_curvature(columns, slope * self.weight)

    def add_rows(
        self,
        kind: str,
        owners: Ints,
        at_most_zero: Expression,
        *,
        equal: bool = False,
        keys: Ints | None = None,
    ) -> Ints:
        keys = owners if keys is None else keys
        return self.lp.add_rows(self._name(kind), owners, keys, at_most_zero, equal)

    def add_soft_rows(
        self, kind: str, owners: Ints, rows: SoftRows, bound: Floats, keys: Ints
    ) -> Ints:
        return self.lp.add_soft_rows(self._name(kind), owners, keys, rows, bound)

    def columns(self, kind: str) -> Block:
        return self.lp.columns.get(self._name(kind), NO_BLOCK)

    def rows(self, kind: str) -> Block:
        return self.lp.rows.get(self._name(kind), NO_BLOCK)

    def prefer(self, rank: MwRank | PriceRank, preference: Preference) -> None:
        """Preferences of one rank, from any family or interval, are pursued as one."""
        # A dual comes multiplied by its interval's length, and a column does not.
        if self.weight != 1 and isinstance(rank, PriceRank) and isinstance(preference, Even):
            preference = replace(preference, scale=preference.scale / self.weight)
        if isinstance(rank, MwRank) and isinstance(preference, Least):
            preference = Least(preference.members, self.weight)
        self.preferences.append((rank, preference))

    def prefer_least_then_even(self, least: MwRank, even: MwRank, columns: Ints) -> None:
        self.prefer(least, Least(columns))
        self.prefer(even, Even(columns, np.ones(len(columns)), np.arange(len(columns))))

    def prefer_even_loading(self, rank: MwRank, columns: Ints, size_mw: Floats) -> None:
        percent_per_mw = 100 / np.maximum(size_mw, _SMALLEST_MW)
        self.prefer(rank, Even(columns, percent_per_mw, np.arange(len(columns))))

    def prefer_small_duals(self, rank: PriceRank, rows: Ints, either_sign: bool = False) -> None:
        for sign in (1.0, -1.0) if either_sign else (1.0,):
            self.prefer(rank, Even(rows, np.full(len(rows), sign), np.arange(len(rows))))

    def solution(self, program: Program, values: Floats, duals: Floats) -> Solution:
        return Solution(
            self.run,
            self.interval,
            self.losses,
            self.output_range,
            self.output_mw.at(values),
            self.reserve_mw.at(values),
            self.controls.at(values),
            self.controls,
            self.held,
            self.concessions,
            self.position,
            self.weight,
            program,
            values,
            duals,
        )

    def _name(self, kind: str) -> Name:
        return Name(kind, self.position)
