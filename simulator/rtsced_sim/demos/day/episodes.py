"""A day's constraints by facility, which is how the rules penalise them."""

from dataclasses import dataclass
from datetime import datetime

from rtsced.display import figure
from rtsced_schemas import Result
from rtsced_schemas.lists import Fields
from rtsced_schemas.result import PenaltySource
from rtsced_sim.demos.day.script import INTERFACE
from rtsced_sim.studies.totals import Facility, facilities

SOURCES: dict[PenaltySource, str] = {
    "default": "default",
    "m2m_default": "M2M default",
    "agreement": "agreement",
    "partner": "partner",
    "override": "override",
}


@dataclass
class Episode:
    """The intervals that one facility spent with one outcome and one factor."""

    row: Fields
    """Its worst constraint in the first of them."""
    first: datetime
    intervals: list[Facility]


def episodes(results: list[Result]) -> list[Episode]:
    """Return the day's episodes, the dearest first."""
    found: dict[object, Episode] = {}
    for result in results:
        for name, facility in facilities(result.constraints).items():
            row = facility.worst
            state = name, row["outcome"], row["penalty_factor"], row["penalty_factor_source"]
            episode = found.setdefault(state, Episode(row, result.interval_start, []))
            episode.intervals.append(facility)
    return sorted(found.values(), key=lambda each: -max(f.marginal_value for f in each.intervals))


def changes(before: Result | None, now: Result) -> list[str]:
    """Return what an operator would call out: violations, the interface, and new advice."""
    was, current = _violated(before) if before else {}, _violated(now)
    news = [
        f"{name} is {row['violation_mw']:,.1f} MW over its target, priced at "
        f"{row['penalty_factor']:,.0f} $/MWh ({SOURCES[row['penalty_factor_source']]})"
        for name, row in current.items()
        if name not in was
    ]
    news += [f"{name} is back within its target" for name in was if name not in current]
    binds = INTERFACE.id in facilities(now.constraints)
    if binds != (before is not None and INTERFACE.id in facilities(before.constraints)):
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


def _violated(result: Result) -> dict[str, Fields]:
    worst = {name: facility.worst for name, facility in facilities(result.constraints).items()}
    return {name: row for name, row in worst.items() if row["outcome"] == "violated"}
