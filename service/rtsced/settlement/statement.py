"""Two sides' intervals set against each other: a line for each flowgate and span of time.

A span ends wherever an interval of either side does, at each hour, and where an entitlement
changes. So it has one row from each side, whatever their lengths, and lies within one hour.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from rtsced.settlement.entitlements import Entitlements
from rtsced.settlement.payments import Cause, Payment, UnsettledError, payment
from rtsced.settlement.sides import Side, SideInterval
from rtsced.store.window import Window

Status = Literal["settled", "no_result", "carried_forward", "no_row", "contradicted"] | Cause

HOUR = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class Line:
    start: datetime
    end: datetime
    constraint: str | None
    """None where neither side has anything, so that the flowgates are not known."""
    status: Status
    cause: str | None = None
    payment: Payment | None = None
    monitoring_market: str | None = None
    entitlement_from: str | None = None
    """`table`, `both sides`, or the one market that gives it."""
    paid_to_partner: Decimal | None = None
    """Dollars from the first market to the second; negative where the second pays."""


@dataclass
class Total:
    """Of lines that are each a whole number of cents, so that it is exact."""

    start: datetime
    end: datetime
    paid_to_partner: Decimal = field(default=Decimal("0.00"))
    settled: int = 0
    unsettled: int = 0


@dataclass(frozen=True)
class Statement:
    market: str
    partner: str
    lines: list[Line]

    def payer(self, paid_to_partner: Decimal | None) -> str | None:
        if not paid_to_partner:
            return None
        return self.market if paid_to_partner > 0 else self.partner

    def hours(self) -> list[Total]:
        """Hours on end in which neither side has anything are one."""
        by_hour = defaultdict(list)
        for line in self.lines:
            by_hour[hour_of(line.start)].append(line)
        totals = [total(by_hour[hour]) for hour in sorted(by_hour)]
        for each in totals:
            each.start, each.end = hour_of(each.start), _hour_from(each.end)
        return totals


def total(lines: list[Line]) -> Total:
    found = Total(min(line.start for line in lines), max(line.end for line in lines))
    for line in lines:
        found.paid_to_partner += line.paid_to_partner or 0
        found.settled += line.status == "settled"
        found.unsettled += line.status != "settled"
    return found


def hour_of(time: datetime) -> datetime:
    return time.replace(minute=0, second=0, microsecond=0)


def _hour_from(time: datetime) -> datetime:
    return time if time == hour_of(time) else hour_of(time) + HOUR


def settle(one: Side, other: Side, entitlements: Entitlements, window: Window) -> Statement:
    lines: list[Line] = []
    edges = _edges([*one.intervals, *other.intervals], window)
    spans = zip(pairwise(edges), _covering(one, edges), _covering(other, edges), strict=True)
    for (start, end), ours, theirs in spans:
        if not (ours or theirs):
            lines.append(Line(start, end, None, "no_result", "neither side has a result"))
        covering = {one.market: ours, other.market: theirs}
        for constraint in sorted({name for interval in ours + theirs for name in interval.rows}):
            for span in pairwise([start, *entitlements.changes(constraint, start, end), end]):
                lines.append(_line(*span, constraint, covering, entitlements))
    return Statement(one.market, other.market, lines)


def _edges(intervals: Iterable[SideInterval], window: Window) -> list[datetime]:
    edges = {time for time in (window.start, window.end) if time}
    for interval in intervals:
        edges |= {interval.start, interval.end}
        hour = _hour_from(interval.start)
        while hour < interval.end:
            edges.add(hour)
            hour += HOUR
    inside = sorted(time for time in edges if time in window or time == window.end)
    # A gap is cut only at its first and last hour, as it may be years long.
    for start, end in pairwise(inside.copy()):
        inside += [time for time in (_hour_from(start), hour_of(end)) if start < time < end]
    return sorted(set(inside))


def _covering(side: Side, edges: list[datetime]) -> Iterator[list[SideInterval]]:
    """For each span, the side's intervals that cover it. Solved ones hide those carried forward."""
    waiting = side.intervals[::-1]
    covering: list[SideInterval] = []
    for start in edges[:-1]:
        while waiting and waiting[-1].start <= start:
            covering.append(waiting.pop())
        covering = [interval for interval in covering if interval.end > start]
        yield [interval for interval in covering if interval.solved] or covering.copy()


def _line(
    start: datetime,
    end: datetime,
    constraint: str,
    covering: dict[str, list[SideInterval]],
    entitlements: Entitlements,
) -> Line:
    lacks = [lack for side in covering.items() if (lack := _lack(*side, constraint))]
    if lacks:
        return Line(start, end, constraint, lacks[0][0], "; ".join(cause for _, cause in lacks))
    rows = {market: intervals[0].rows[constraint] for market, intervals in covering.items()}
    (market, ours), (partner, theirs) = rows.items()
    listed_mw, minutes = entitlements.mw(constraint, start), (end - start) / timedelta(minutes=1)
    try:
        due = payment(ours, theirs, entitlement_mw=listed_mw, minutes=minutes)
    except UnsettledError as error:
        return Line(start, end, constraint, error.cause, str(error))
    giving = [name for name, row in rows.items() if row.entitlement_mw is not None]
    monitors = ours.role == "monitoring"
    return Line(
        start,
        end,
        constraint,
        "settled",
        payment=due,
        monitoring_market=market if monitors else partner,
        entitlement_from=(
            "table" if listed_mw is not None else "both sides" if len(giving) > 1 else giving[0]
        ),
        paid_to_partner=-due.dollars if monitors else due.dollars,
    )


def _lack(market: str, covering: list[SideInterval], constraint: str) -> tuple[Status, str] | None:
    if not covering:
        return "no_result", f"{market} has no result"
    if not covering[0].solved:
        return "carried_forward", f"{market} only carried an earlier result forward"
    if len(covering) > 1:
        return "contradicted", f"{market} has intervals that overlap"
    if covering[0].contradicted:
        return "contradicted", f"{market} has two results of one revision that differ"
    if constraint not in covering[0].rows:
        return "no_row", f"{market} has no row for this flowgate"
    return None
