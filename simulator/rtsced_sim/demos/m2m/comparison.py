"""The runs of one day, side by side."""

from collections.abc import Mapping, Sequence

from rich.table import Table

from rtsced.display import new_table
from rtsced_sim.demos.m2m.figures import DayFigures, JudgedInterval
from rtsced_sim.demos.m2m.markets import ALONE

JOINT = "Joint optimum"
HEADINGS = (
    "Production\ncost, $",
    "Saving\ncaptured",
    "Overload,\nMWh",
    "Cost with\noverload, $",
    "Saving\ncaptured",
    "Value gap,\n$/MWh",
    "East\npays, $",
    "West\npays, $",
)
TABLE_WIDTH = 110
_LEAST_SAVING = 1.0  # dollars

Runs = Mapping[str, Sequence[JudgedInterval]]
"""By the method's title, or JOINT."""


class Comparison:
    def __init__(self, runs: Runs) -> None:
        self.days = {title: DayFigures.of(run) for title, run in runs.items()}
        self.totals = {title: day.totals for title, day in self.days.items()}

    def captured(self, title: str, cost: str) -> float | None:
        """Return its share of what the joint optimum saves on no coordination, if anything."""
        alone, own, joint = (getattr(self.totals[t], cost) for t in (ALONE.title, title, JOINT))
        return (alone - own) / (alone - joint) if alone - joint >= _LEAST_SAVING else None

    def cells(self, title: str) -> list[str]:
        """Return a run's cells under HEADINGS."""
        day, totals = self.days[title], self.totals[title]
        return [
            f"{totals.production_cost:,.0f}",
            percent(self.captured(title, "production_cost")),
            f"{totals.overload_mwh:,.1f}",
            f"{totals.cost_with_overload:,.0f}",
            percent(self.captured(title, "cost_with_overload")),
            f"{day.value_gap:,.2f}",
            f"{day.east_pays:,.0f}",
            f"{day.west_pays:,.0f}",
        ]

    def imbalance_note(self) -> str | None:
        amounts = {title: round(totals.imbalance_mwh, 1) for title, totals in self.totals.items()}
        listed = "; ".join(f"{title} {mwh:,.1f}" for title, mwh in amounts.items() if mwh)
        return f"Shortage and surplus, in MWh, which no cost counts: {listed}." if listed else None

    def table(self, title: str) -> Table:
        table = new_table(title, "", *(f">{heading}" for heading in HEADINGS))
        table.caption = self.imbalance_note()
        for name in self.totals:
            table.add_row(name, *self.cells(name))
        return table


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
