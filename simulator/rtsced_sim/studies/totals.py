"""What every study counts of a result: its facilities, and its costs and MWh."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel

from rtsced_schemas.lists import Fields, fields_of

_HALF_CENT = 0.005


@dataclass(frozen=True)
class Facility:
    """The constraints that share one violation, in one interval."""

    rows: list[Fields]

    @property
    def marginal_value(self) -> float:
        return float(sum(row["marginal_value"] for row in self.rows))

    @property
    def worst(self) -> Fields:
        return max(self.rows, key=lambda row: (row["violation_mw"], row["marginal_value"]))

    @property
    def at_penalty(self) -> bool:
        value = self.marginal_value + _HALF_CENT
        return any(r["outcome"] == "violated" or value >= r["penalty_factor"] for r in self.rows)

    @property
    def past_limit_mw(self) -> float:
        """The overload of the full limit, which a control percentage does not lower."""
        return float(max(0.0, *(row["flow_mw"] - row["limit_mw"] for row in self.rows)))


def facilities(constraints: Iterable[Fields | BaseModel]) -> dict[str, Facility]:
    rows = defaultdict(list)
    for row in map(fields_of, constraints):
        rows[row["penalised_as"]].append(row)
    return {name: Facility(own) for name, own in rows.items()}


@dataclass(frozen=True)
class Totals:
    """Dollars and MWh, of one interval or summed over several."""

    production_cost: float = 0.0
    congestion_cost: float = 0.0
    overload_cost: float = 0.0  # at the penalty factors
    overload_mwh: float = 0.0
    overload_past_limit_mwh: float = 0.0
    shortage_mwh: float = 0.0
    surplus_mwh: float = 0.0

    @classmethod
    def of(cls, result: Fields | BaseModel) -> "Totals":
        figures = fields_of(result)
        hours = figures["interval_minutes"] / 60
        own = cls(
            production_cost=hours * figures["production_cost"],
            shortage_mwh=hours * figures["shortage_mw"],
            surplus_mwh=hours * figures["surplus_mw"],
        )
        return sum((cls.on(f, hours) for f in facilities(figures["constraints"]).values()), own)

    @classmethod
    def on(cls, facility: Facility, hours: float) -> Self:
        worst, rent = (
            facility.worst,
            sum(r["marginal_value"] * r["pricing_flow_mw"] for r in facility.rows),
        )
        return cls(
            congestion_cost=hours * rent,
            overload_cost=hours * worst["violation_mw"] * worst["penalty_factor"],
            overload_mwh=hours * worst["violation_mw"],
            overload_past_limit_mwh=hours * facility.past_limit_mw,
        )

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(**{name: mine + vars(other)[name] for name, mine in vars(self).items()})

    @property
    def imbalance_mwh(self) -> float:
        return self.shortage_mwh + self.surplus_mwh

    @property
    def cost_with_overload(self) -> float:
        return self.production_cost + self.overload_cost
