"""What the clock showed, to the start of each row in minutes since 1970 in UTC.

Operators label the hours around a clock change in several ways. In New York, by hour ending:

                        spring          autumn
    start plus an hour  1, 2, 4         1, 2, 2, 3   (or 2X, 2*, a flag, or 25 for the second 2)
    the end's own time  1, 3, 4         1, 1, 2, 3
    hours counted       1, 2, 3 .. 23   1, 2, 3 .. 25

Each day's own labels show which is meant.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence, Set
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from rtsced.inputs.tables.options import ReadOptions
from rtsced.inputs.tables.stamps import as_time
from rtsced.inputs.tables.times import Times
from rtsced_schemas import InputError

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


class Instants(NamedTuple):
    """What one reading of the clock can mean, with the offset before a change and that after."""

    before: int
    after: int

    @property
    def skipped(self) -> bool:
        return self.after < self.before

    @property
    def twice(self) -> bool:
        return self.after > self.before


class Starts(NamedTuple):
    minutes: dict[int, int]
    """By row. An empty row for an hour that the day does not have is left out."""
    step: int


def usual_gap(minutes: Iterable[int], default: int) -> int:
    gaps = Counter(after - before for before, after in pairwise(sorted(set(minutes))))
    return min(gaps, key=lambda gap: (-gaps[gap], gap), default=default)


class Clock:
    def __init__(
        self, times: Times, lines: Sequence[int], empty: Set[int], options: ReadOptions
    ) -> None:
        self._times, self._lines, self._empty, self._options = times, lines, empty, options
        self._located: dict[datetime, Instants] = {}
        self._noted = False

    def starts(self, rows: Sequence[int], usual_step: int) -> Starts:
        """The times are those of one series. `usual_step` is how long a lone value lasts."""
        times = self._times
        step = 60 if times.hourly else usual_step
        if times.mark_the_end and not times.hourly:
            # A clock change lengthens a gap either on the clock or in UTC, never in both.
            shown = [times.clock[row] for row in rows]
            step = min(
                usual_gap((self._locate(time).before for time in shown), step),
                usual_gap((_minutes_shown(time) for time in shown), step),
            )
        lead = timedelta(minutes=step if times.mark_the_end else 0)
        days = defaultdict(list)
        for row in rows:
            days[self._day(row, lead)].append(row)
        placed: dict[int, Instants] = {}
        for day, listed in days.items():
            placed |= self._place(day, listed, lead)
        minutes = self._in_order({row: placed[row] for row in rows if row in placed})
        return Starts(minutes, step if times.hourly else usual_gap(minutes.values(), step))

    def hint(self, minute: int) -> str:
        """This advice is for a value that is missing where the clocks change."""
        offsets = {as_time(minute + m).astimezone(self._times.zone).utcoffset() for m in (-61, 61)}
        return (
            f"; the clocks change there, and {self._standard(minute)}" if len(offsets) > 1 else ""
        )

    def _standard(self, minute: int) -> str:
        times = (as_time(minute + m).astimezone(self._times.zone) for m in (-1440, 1440))
        hours = min(time.utcoffset() or timedelta() for time in times) / _HOUR
        return (
            f"a table in standard time all year needs --timezone Etc/GMT{-hours or 0:+g} "
            "and no other zone in its heading"
        )

    def _locate(self, time: datetime) -> Instants:
        if time not in self._located:
            zone = time.tzinfo or self._times.zone
            seconds = (time.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
            self._located[time] = Instants(*(int(second) // 60 for second in seconds))
        return self._located[time]

    def _day(self, row: int, lead: timedelta) -> date:
        hours = self._times.hours
        return (self._times.clock[row] - lead - (hours[row] if hours else 0) * _HOUR).date()

    def _refusal(self, row: int, cause: str) -> InputError:
        return InputError(f"line {self._lines[row]}: {self._times.texts[row]!r}: {cause}")

    def _place(self, day: date, rows: list[int], lead: timedelta) -> dict[int, Instants]:
        clock, hours = self._times.clock, self._times.hours
        midnight = datetime.combine(day, datetime.min.time())
        first = self._locate(midnight).before
        length = (self._locate(midnight + _DAY).before - first) // 60
        extra = []
        if hours:
            rows = [row for row in rows if hours[row] < 24 or length > 24 or row not in self._empty]
            extra = [row for row in rows if hours[row] >= 24]
            if extra and (length <= 24 or max(hours[row] for row in extra) > 24):
                raise self._refusal(extra[0], f"that day has {length} hours in {self._times.zone}")
            if not clock[rows[0] if rows else 0].tzinfo and self._counted(rows, midnight, length):
                placed = {row: first + 60 * hours[row] for row in rows}
                return {row: Instants(minute, minute) for row, minute in placed.items()}
        starts = {row: self._locate(clock[row] - lead) for row in rows}
        if extra:
            twice = next(i for h in range(24) if (i := self._locate(midnight + h * _HOUR)).twice)
            return _told_apart(starts | dict.fromkeys(extra, twice), extra)
        if lead:
            starts = self._from_ends(starts, lead)
        for row in [row for row, instants in starts.items() if instants.skipped]:
            if row not in self._empty:
                raise self._skipped(row)
            del starts[row]
        marked = self._times.repeated.intersection(starts)
        # A flag on other rows too says that daylight time is in force, and not which hour repeats.
        if marked and all(starts[row].twice for row in marked):
            return _told_apart(starts, marked)
        return starts

    def _skipped(self, row: int) -> InputError:
        standard = self._standard(self._locate(self._times.clock[row]).before)
        return self._refusal(
            row,
            f"the clocks of {self._times.zone} skip this time; delete the row if it only fills "
            f"the place, but {standard}",
        )

    def _counted(self, rows: list[int], midnight: datetime, length: int) -> bool:
        """Return whether the numbers count the hours since midnight, whatever the clock showed."""
        hours = self._times.hours or ()
        listed = [hours[row] for row in rows if row not in self._empty]
        if length < 24:
            skipped = {h for h in range(24) if self._locate(midnight + h * _HOUR).skipped}
            needed = skipped | {hour - self._times.mark_the_end for hour in skipped}
            return needed <= set(listed) and 23 not in listed
        extra = [row for row in rows if hours[row] == 24]
        if not extra:
            return False
        if self._options.hour_25:
            return self._options.hour_25 == "last"
        listed = [hours[row] for row in rows]
        at = listed.index(24)
        beside = set(listed[max(at - 1, 0) : at + 2]) - {24}
        if listed in (sorted(listed), sorted(listed, reverse=True)) and beside == {23}:
            if not self._noted:
                self._options.note(
                    f"the hours of {midnight:%Y-%m-%d} are counted through to the 25th; "
                    "if that one is the repeated hour of the night, pass --hour-25 repeated"
                )
            self._noted = True
            return True
        if any(self._locate(midnight + hour * _HOUR).twice for hour in beside):
            return False
        raise self._refusal(
            extra[0],
            "the order of the rows does not show which hour this is; pass --hour-25 last if the "
            "day's hours are counted through, or --hour-25 repeated if it is the repeated hour",
        )

    def _from_ends(self, starts: dict[int, Instants], lead: timedelta) -> dict[int, Instants]:
        """Return the end less the step, on the clock or in UTC, as the day's labels require."""
        step = lead // timedelta(minutes=1)
        ends = {row: self._locate(self._times.clock[row]) for row in starts}
        counts = Counter(ends.values())
        again = [end for end, count in counts.items() if count > 1]
        own_time = step > 60 or bool(again and all(end.twice for end in again))
        placed = {}
        for row, start in starts.items():
            end = ends[row]
            in_utc = not end.skipped and (own_time or start.skipped)
            placed[row] = Instants(end.before - step, end.after - step) if in_utc else start
        # Spring's last hour of standard time ends at 2 or at 3, and one table cannot have both.
        early = [row for row in starts if ends[row].skipped and not starts[row].skipped]
        late = [row for row in starts if starts[row].skipped and not ends[row].skipped]
        if early and late:
            unused = [row for row in (*late, *early) if row in self._empty][:1]
            if not unused:
                raise self._skipped(late[0])
            del placed[unused[0]]
        return placed

    def _in_order(self, placed: dict[int, Instants]) -> dict[int, int]:
        """In the repeated hour, the order of the rows decides."""
        minutes = {row: instants.before for row, instants in placed.items()}
        repeated = [row for row, instants in placed.items() if instants.twice]
        if not repeated:
            return minutes
        plain = [instants.before for instants in placed.values() if not instants.twice]
        rising, falling = plain == sorted(plain), plain == sorted(plain, reverse=True)
        first = next(iter(minutes.values()))
        if rising == falling and (not rising or not plain or plain[0] != first):
            raise InputError(
                f"line {self._lines[repeated[0]]}: {self._times.texts[repeated[0]]!r} is in the "
                "repeated autumn hour, and the order of the rows does not show which it is; "
                "add a UTC column or an offset"
            )
        left = Counter(placed[row] for row in repeated)
        seen, start = set(), min(plain)
        for row in repeated if rising else reversed(repeated):
            instants = placed[row]
            if instants in seen or (left[instants] == 1 and start > instants.before):
                minutes[row] = instants.after
            seen.add(instants)
        return minutes


def _minutes_shown(time: datetime) -> int:
    offset = (time.utcoffset() or timedelta()) // timedelta(minutes=1)
    return time.toordinal() * 1440 + time.hour * 60 + time.minute - offset


def _told_apart(starts: dict[int, Instants], second: Iterable[int]) -> dict[int, Instants]:
    minutes = {row: instants.before for row, instants in starts.items()}
    minutes |= {row: starts[row].after for row in second}
    return {row: Instants(minute, minute) for row, minute in minutes.items()}
