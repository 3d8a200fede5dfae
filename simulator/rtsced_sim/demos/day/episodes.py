"""A day's constraints by facility, which is how the rules penalise them."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from rtsced.display import figure
from rtsced_schemas import ConstraintResult, Result
from rtsced_schemas.result import PenaltySource
from rtsced_sim.demos.day.script import INTERFACE

SOURCES: dict[PenaltySource, str] = {
    "default": "default",
    "m2m_default": "M2M default",
    "agreement": "agreement",
    "partner": "partner",
    "override": "override",
}


@dataclass(frozen=True)
class Facility:
    """One facility in one interval."""

    interval_start: datetime
    worst: ConstraintResult
    marginal_value: float
    """Summed over its base and contingency rows."""

    @property
    def state(self) -> tuple[str, str, float, PenaltySource]:
        row = self.worst
        return row.monitored_facility, row.outcome, row.penalty_factor, row.penalty_factor_source


def facilities(result: Result) -> dict[str, Facility]:
    rows: dict[str, list[ConstraintResult]] = defaultdict(list)
    for row in result.constraints:
        rows[row.monitored_facility].append(row)
    return {
        name: Facility(
            result.interval_start,
            worst=max(own, key=lambda row: (row.violation_mw, row.marginal_value)),
            marginal_value=sum(row.marginal_value for row in own),
        )
        for name, own in rows.items()
    }


def episodes(results: list[Result]) -> list[list[Facility]]:
    """The intervals that each facility spent with one outcome and one factor, dearest first."""
    grouped: dict[object, list[Facility]] = defaultdict(list)
    for result in results:
        for facility in facilities(result).values():
            grouped[facility.state].append(facility)
    return sorted(grouped.values(), key=lambda own: -max(f.marginal_value for f in own))


def changes(before: Result | None, now: Result) -> list[str]:
    """What an operator would call out: violations, the interface, and new advice."""
    was, current = _violated(before) if before else {}, _violated(now)
    news = [
        f"{name} is {row.violation_mw:,.1f} MW over its target, priced at "
        f"{row.penalty_factor:,.0f} $/MWh ({SOURCES[row.penalty_factor_source]})"
        for name, row in current.items()
        if name not in was
    ]
    news += [f"{name} is back within its target" for name in was if name not in current]
    binds = INTERFACE.id in facilities(now)
    if binds != (before is not None and INTERFACE.id in facilities(before)):
        event = "binds" if binds else "has room again"
        news.append(f"the interface {INTERFACE.id} {event}: {zone_prices(now)}")
    advised = {advice.override_constraint for advice in before.advice} if before else set()
    return news + [
        f"advice: {advice.action} the factor of {advice.override_constraint} to "
        f"{advice.recommended_penalty_factor:,.0f} $/MWh, for {advice.resource}"
        for advice in now.advice
        if advice.override_constraint not in advised
    ]


def zone_prices(result: Result) -> str:
    return ", ".join(f"zone {zone.id} {figure(zone.lmp)}" for zone in result.aggregates) + " $/MWh"


def _violated(result: Result) -> dict[str, ConstraintResult]:
    worst = {name: facility.worst for name, facility in facilities(result).items()}
    return {name: row for name, row in worst.items() if row.outcome == "violated"}
