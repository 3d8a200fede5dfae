"""What holds a resource: the tight rows on its columns, by name, in their own families' words.

Nothing is found by elimination. A row or a bound that no family claims is called unexplained.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from rtsced.engine.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, Flags
from rtsced.engine.families.offers import BLOCK
from rtsced.engine.families.transmission.constraints import FLOW
from rtsced.engine.model.solution import BALANCE, Solution
from rtsced.engine.rounding import number
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import UNEXPLAINED, AdderPart
from rtsced.explain.resource_state import ResourceState
from rtsced.explain.words import named

if TYPE_CHECKING:
    from rtsced.explain.timeline import Timeline

_IN_THE_LMP = BALANCE, FLOW


class TightRow(NamedTuple):
    """A row with no room left, which a resource's output is part of."""

    kind: str
    owner: int  # as the family numbered it
    stops_rise: bool  # or else it stops a fall
    amount: float  # what it adds to the resource's offer, in $/MWh


@dataclass(frozen=True)
class Limit:
    """What stops a resource from moving one way."""

    position: str  # for programs
    name: str  # as in "stability limit PLANT"
    clause: str  # as in "stability limit PLANT holds it back"
    cost: str = ""  # what its price pays for, as in "room under its stability limit"
    outranks_balance: bool = True


class Wording:
    """One family's account of what it does to a resource. It overrides only what it needs."""

    rows: ClassVar[tuple[str, ...]] = ()  # the kinds of row that `row_limit` words
    timed_rows: ClassVar[tuple[str, ...]] = ()  # those told as opportunity costs instead

    def row_limit(self, state: ResourceState, rows: list[TightRow]) -> Limit:
        """Word these rows of its own."""
        return unexplained(rows)

    def range_limit(self, state: ResourceState, rises: bool) -> Limit | None:
        """Word its own limit on the resource's range, if the resource stands at that."""
        return None

    def notes(self, timeline: "Timeline") -> list[str]:
        """Return any further sentences for the resource's explanation."""
        return []


def unexplained(rows: Sequence[TightRow] = ()) -> Limit:
    kinds = named([repr(kind) for kind in dict.fromkeys(row.kind for row in rows)])
    name = f"an unexplained limit (the row {kinds})" if rows else "an unexplained limit"
    return Limit(UNEXPLAINED, name, f"{name} holds it there", name)


class Attribution:
    def __init__(self, wordings: Sequence[Wording]) -> None:
        """Where two limits hold a resource alike, the one whose wording comes first is named."""
        self.wordings = wordings
        self._of_kind = {kind: each for each in wordings for kind in each.rows}
        self._told_elsewhere = {*_IN_THE_LMP, *(k for each in wordings for k in each.timed_rows)}
        self._tight: dict[tuple[Solution, str], dict[int, list[TightRow]]] = {}

    def limit(self, state: ResourceState, rises: bool) -> Limit | None:
        """Return what keeps the resource from its next MW, or from giving up its last."""
        for wording in self.wordings:
            if limit := wording.range_limit(state, rises):
                return limit
        if limits := self.row_limits(state, rises):
            return limits[0]
        return unexplained() if state.at_narrowed_range(rises) else None

    def row_limits(self, state: ResourceState, rises: bool) -> list[Limit]:
        """Return the limits that rows put on that move, the dearest first."""
        rows = [row for row in self._rows(state.run)[state.index] if row.stops_rise == rises]
        worded = self._worded(state, rows)
        return [limit for limit, _ in sorted(worded, key=lambda each: -round(abs(each[1]), 4))]

    def stopped(self, run: Solution, rises: bool) -> Flags:
        """Return whether a row stops each resource from that move."""
        rows = self._rows(run).items()
        held = [at for at, own in rows if any(row.stops_rise == rises for row in own)]
        return np.isin(np.arange(len(run.mw)), held)

    def on_columns(
        self, run: Solution, kinds: Iterable[str], owner: int, known: Collection[str] = ()
    ) -> Limit | None:
        """Return the limit that rows put on a device or an award, if the caller knows none such."""
        rows = [r for kind in kinds for r in self._rows(run, kind)[owner] if r.kind not in known]
        return unexplained(rows) if rows else None

    def adder_parts(self, state: ResourceState, adder: float) -> list[AdderPart]:
        """Split what a marginal resource's price has over its offer and its opportunity costs."""
        worded = self._worded(state, self._rows(state.run)[state.index])
        worded.append((unexplained(), adder - sum(amount for _, amount in worded)))
        return [
            AdderPart(
                cause=limit.position, pays_for=limit.cost or limit.name, amount=number(amount)
            )
            for limit, amount in worded
            if abs(amount) > SAME_PRICE
        ]

    def _worded(self, state: ResourceState, rows: list[TightRow]) -> list[tuple[Limit, float]]:
        """Return a limit for each family that has any of these rows, with their total amount."""
        by_wording: dict[Wording | None, list[TightRow]] = defaultdict(list)
        for row in rows:
            by_wording[self._of_kind.get(row.kind)].append(row)
        return [
            (
                wording.row_limit(state, own) if wording else unexplained(own),
                sum(row.amount for row in own),
            )
            for wording in (*self.wordings, None)
            if (own := by_wording.get(wording))
        ]

    def _rows(self, run: Solution, kind: str = BLOCK) -> dict[int, list[TightRow]]:
        if (run, kind) not in self._tight:
            self._tight[run, kind] = _tight_rows(run, kind, self._told_elsewhere)
        return self._tight[run, kind]


def _tight_rows(run: Solution, kind: str, left_out: set[str]) -> dict[int, list[TightRow]]:
    """Return, by owner, the tight rows of any interval that one interval's columns enter."""
    program, values, duals = run.optimum
    tight = program.equal | (program.slack(values) <= MW_TOLERANCE)
    found = defaultdict[int, list[TightRow]](list)
    # All of a resource's blocks enter each row alike, so its first stands for them.
    held, first = np.unique(run.columns(kind).owners, return_index=True)
    columns = run.columns(kind).numbers[first]
    for name, block in program.rows.items():
        if name.kind in left_out or not (chosen := tight[block.numbers]).any():
            continue
        rows, owners = block.numbers[chosen], block.owners[chosen]
        at, column, weight = program.entries_at(rows, columns)
        entries = coo_array((weight, (at, column)), (len(rows), len(columns)))
        entries.sum_duplicates()
        for row, owner, factor in zip(entries.row, held[entries.col], entries.data, strict=True):
            if abs(factor) > FACTOR_TOLERANCE:
                amount = float(factor * duals[rows[row]] / run.weight)
                # An equality stops a move both ways.
                ways = (True, False) if program.equal[rows[row]] else (bool(factor > 0),)
                found[int(owner)] += [
                    TightRow(name.kind, int(owners[row]), way, amount * (way == (amount > 0)))
                    for way in ways
                ]
    return found
