"""Two runs side by side."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from rtsced.store import ResultKey, ResultSet, StoredResult, format_time
from rtsced.store.assembly import engine_version
from rtsced_schemas import lists

_ROUNDING = 1e-9
_MOST_LISTED = 1000


class Measure(NamedTuple):
    name: str
    rows: str
    id_field: str
    value_field: str
    unit: str
    later: bool = False
    """An earlier release did not publish it, so a result that has none of it is not wrong."""
    follows: str | None = None
    """A measure that, if it differs too, is the only one of the two to be listed."""


_NAMED = (
    Measure("LMP", "lmps", "node", "lmp", "$/MWh"),
    Measure("marginal value", "constraints", "id", "marginal_value", "$/MWh"),
    Measure("reserve price", "reserves", "id", "price", "$/MWh"),
    Measure("dispatch", "resources", "id", "mw", "MW"),
    Measure("stored energy", "resources", "id", "energy_mwh", "MWh"),
    Measure("resource's LMP", "resources", "id", "lmp", "$/MWh", follows="LMP"),
    Measure("hub or zone price", "aggregates", "id", "lmp", "$/MWh", later=True),
    Measure("clearing price", "reserves", "id", "clearing_price", "$/MWh", later=True),
    Measure("link flow", "links", "id", "mw", "MW"),
    Measure("shifter's flow", "phase_shifters", "branch", "flow_mw", "MW"),
    Measure("shifter's angle", "phase_shifters", "branch", "degrees", "degrees"),
    *(
        Measure(name, "m2m", "constraint", value_field, unit, follows=follows)
        for name, value_field, unit, follows in (
            ("market flow", "market_flow_mw", "MW", None),
            ("forward market flow", "forward_mw", "MW", "market flow"),
            ("entitlement", "entitlement_mw", "MW", None),
            ("value sent", "marginal_value", "$/MWh", "marginal value"),
            ("partner's value", "partner_marginal_value", "$/MWh", None),
            ("relief requested", "requested_relief_mw", "MW", None),
            ("relief counted on", "partner_relief_mw", "MW", None),
            ("alternative's relief", "alternative_relief_mw", "MW", None),
            ("alternative's cost", "alternative_costs", "$/h", "alternative's relief"),
        )
    ),
    *(
        Measure(f"advisory {name}", f"advisory_{rows}", id_field, value_field, unit)
        for name, rows, id_field, value_field, unit in (
            ("energy price", "intervals", "", "energy_price", "$/MWh"),
            ("hub or zone price", "aggregates", "id", "lmp", "$/MWh"),
            ("marginal value", "constraints", "id", "marginal_value", "$/MWh"),
            ("clearing price", "reserves", "id", "clearing_price", "$/MWh"),
            ("resource's LMP", "resources", "id", "lmp", "$/MWh"),
            ("dispatch", "resources", "id", "mw", "MW"),
            ("stored energy", "resources", "id", "energy_mwh", "MWh"),
            ("link flow", "links", "id", "mw", "MW"),
        )
    ),
)
# What only restates those, or may differ between two runs that settle alike. None is a whole list.
_NOT_COMPARED: dict[str, Collection[str] | None] = {
    **dict.fromkeys(("lmps", "aggregates"), ("energy", "congestion", "loss")),
    **dict.fromkeys(("constraints", "islands", "stability_limits", "advice")),
    "resources": (*lists.AWARD_COLUMNS, "stability_reduction_mw"),
    "reserves": ("cleared_mw", "shortfall_mw"),
    "links": ("loss_mw",),
    "m2m": (
        "reverse_mw",
        "dispatch_marginal_value",
        "flow_mw",
        "flow_change_mw",
        "partner_market_flow_mw",
    ),
}


def _other_measures() -> Iterator[Measure]:
    """Every other figure that has a unit is compared too, under the schema's own name for it."""
    named = {(measure.rows, measure.value_field) for measure in _NAMED}
    for rows, listed in lists.LISTS.items():
        left_out = _NOT_COMPARED.get(rows, ())
        for name, (_, unit) in listed.columns.items():
            if unit and left_out is not None and name not in left_out and (rows, name) not in named:
                yield Measure(f"{rows}.{name}", rows, listed.id_field, name, unit, later=True)
                if listed.in_look_ahead:
                    dataset = f"advisory_{rows}"
                    yield Measure(
                        f"{dataset}.{name}", dataset, listed.id_field, name, unit, later=True
                    )


MEASURES = (*_NAMED, *_other_measures())
LISTS = {"look_ahead", *(measure.rows for measure in MEASURES)}
"""A back-test has the look-ahead in datasets, where a worker's messages have one list."""
_M2M_WORDS = ("partner", "role", "coordination", "reception")
_IN_EVERY_RESULT = ("lmps", "constraints", "reserves", "resources")  # the rest travel with these


@dataclass
class Errors:
    """Absolute differences."""

    count: int = 0
    total: float = 0.0
    largest: float = 0.0
    largest_at: str | None = None

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else 0.0

    def add(self, error: float, name: str, key: ResultKey) -> None:
        self.count += 1
        self.total += error
        if error > self.largest:
            self.largest, self.largest_at = error, f"{name}, {label(key)}"


@dataclass
class Comparison:
    tolerance: float
    mw_tolerance: float
    compared: int = 0
    differing: int = 0
    under_other_rules: int = 0
    by_other_versions: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Counts of intervals, by the versions that priced them in A and in B, where those differ."""
    errors: dict[str, Errors] = field(default_factory=lambda: defaultdict(Errors))
    """By measure."""
    intervals: list[tuple[str, str]] = field(default_factory=list)
    """The first that differ, each with how."""
    constraints: dict[str, Errors] = field(default_factory=lambda: defaultdict(Errors))
    """Only the errors past the tolerance."""
    not_compared: Counter[str] = field(default_factory=Counter)
    """Counts of intervals, by the reason."""

    def differs(self, key: ResultKey, how: str) -> None:
        self.differing += 1
        if len(self.intervals) < _MOST_LISTED:
            self.intervals.append((label(key), how))


def label(key: ResultKey) -> str:
    day_ahead = " day-ahead" if key.market_type == "day_ahead" else ""
    revision = f" revision {key.revision}" if key.revision else ""
    return f"{key.market} {format_time(key.interval_start)}{day_ahead}{revision}"


def compare(a: ResultSet, b: ResultSet, found: Comparison, b_is_fresh: bool = False) -> None:
    """With `b_is_fresh`, B is A's own recording solved again. Its start and its end may then fall
    between a snapshot and the result, which is no difference.
    """
    shared = a.names() & b.names()
    measures = [measure for measure in MEASURES if measure.rows in shared or _is_advisory(measure)]
    unanswered: list[tuple[ResultKey, str]] = []
    for key, one, other in _pairs(a, b):
        lack = _lack(one, "A", measures) or _lack(other, "B", measures)
        if not any(result and result.solved for result in (one, other)):
            found.not_compared["carried forward, and never solved"] += 1
        elif key in a.contradicted or key in b.contradicted:
            side = "A" if key in a.contradicted else "B"
            found.differs(key, f"{side} has two solved results that differ")
        elif b_is_fresh and other is None and _precedes_snapshots(key, a):
            found.not_compared["priced from a snapshot sent before the recording began"] += 1
        elif lack and b_is_fresh and other and (one is None or one.solved):
            unanswered.append((key, lack))
        elif lack:
            found.differs(key, lack)
        elif one and other:
            while unanswered:
                found.differs(*unanswered.pop(0))
            _compare_results(one, other, measures, found)
    if unanswered:
        found.not_compared["not yet answered when the recording ended"] = len(unanswered)


def _is_advisory(measure: Measure) -> bool:
    return measure.rows.startswith("advisory_")


def _precedes_snapshots(key: ResultKey, results: ResultSet) -> bool:
    first = results.first_sent.get((key.market, key.market_type))
    return first is None or key.interval_start < first


def _pairs(
    a: ResultSet, b: ResultSet
) -> Iterator[tuple[ResultKey, StoredResult | None, StoredResult | None]]:
    sides = (((r.key, 0, r) for r in a), ((r.key, 1, r) for r in b))
    for key, group in groupby(heapq.merge(*sides), lambda entry: entry[0]):
        results = {side: result for _, side, result in group}
        yield key, results.get(0), results.get(1)


def _lack(result: StoredResult | None, side: str, measures: Iterable[Measure]) -> str | None:
    if result is None:
        return f"{side} has no result"
    if not result.solved:
        return f"{side} only carried prices forward"
    lacking = {measure.rows for measure in measures} - result.lists.keys()
    missing = [name for name in _IN_EVERY_RESULT if name in lacking]
    return f"{side} has no {' or '.join(missing)}" if missing else None


def _compare_results(
    one: StoredResult, other: StoredResult, measures: Iterable[Measure], found: Comparison
) -> None:
    found.compared += 1
    found.under_other_rules += one.header["rules_digest"] != other.header["rules_digest"]
    in_a, in_b = engine_version(one.header), engine_version(other.header)
    if in_a != in_b:
        found.by_other_versions[in_a, in_b] += 1
    how: dict[str, str] = {}
    m2m = one.lists.get("m2m", []), other.lists.get("m2m", [])
    if any(m2m) and not all(m2m):  # the first release gave none
        found.not_compared["in m2m rows, which only one side has"] += 1
        measures = [measure for measure in measures if measure.rows != "m2m"]
    elif words := next(_differing_words(*m2m), None):
        how["m2m"] = words
    ahead = [bool(_rows(result, "advisory_intervals")) for result in (one, other)]
    if any(ahead) and not all(ahead):
        found.not_compared["in advisory intervals, which only one side has"] += 1
    for measure in measures:
        if _is_advisory(measure) and not all(ahead):
            continue
        tolerance = found.tolerance if measure.unit.startswith("$") else found.mw_tolerance
        first, second = _values(one, measure), _values(other, measure)
        if measure.later and bool(first) != bool(second):
            found.not_compared[f"in {measure.name}s, which only one side has"] += 1
            continue
        unlisted = (
            0.0 if measure.rows.endswith("constraints") else None
        )  # only priced rows are listed
        worst, largest = None, tolerance + _ROUNDING
        for name in first | second:
            x, y = first.get(name, unlisted), second.get(name, unlisted)
            if x is None or y is None:
                error = 0.0 if x is y else float("inf")
            else:
                error = abs(x - y)
                found.errors[measure.name].add(error, name, one.key)
            if measure.rows == "constraints" and error > tolerance + _ROUNDING:
                found.constraints[name].add(error, name, one.key)
            if error > largest:
                worst, largest = (
                    f"{measure.name} of {name}: {_shown(x)} in A, {_shown(y)} in B",
                    error,
                )
        if worst and measure.follows not in how:
            how[measure.name] = worst
    if how:
        for side, result in (("A", one), ("B", other)):
            if result.header.get("look_ahead_dropped"):
                how[side] = f"{side} dropped its look-ahead, and priced the interval alone"
        found.differs(one.key, "; ".join(how.values()))


def _differing_words(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> Iterator[str]:
    in_b = {row["constraint"]: row for row in second}
    for row in first:
        for word in _M2M_WORDS:
            x, y = row.get(word), in_b.get(row["constraint"], row).get(word)
            if x != y:
                yield f"{word} of {row['constraint']}: {x or 'absent'} in A, {y or 'absent'} in B"


def _rows(result: StoredResult, name: str) -> list[dict[str, Any]]:
    if name in result.lists:
        return result.lists[name]
    name = name.removeprefix("advisory_")
    return [
        row | {"advisory_start": later["interval_start"]}
        for later in result.lists.get("look_ahead", ())
        for row in ([later] if name == "intervals" else later.get(name, ()))
    ]


def _values(result: StoredResult, measure: Measure) -> dict[str, float | None]:
    values: dict[str, float | None] = {}
    for row in _rows(result, measure.rows):
        if measure.value_field in row:
            name = row.get(measure.id_field, "the system")
            name += " (reverse)" * (row.get("direction") == "reverse")
            if start := row.get("advisory_start"):
                name += f" for {format_time(start)}"
            if isinstance(value := row[measure.value_field], list):
                values |= {f"{name}[{n}]": each for n, each in enumerate(value)}
            else:
                values[name] = value
    return values


def _shown(value: float | None) -> str:
    return "none" if value is None else f"{value:.6f}".rstrip("0").removesuffix(".")
