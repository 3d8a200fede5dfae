"""A partner's alternatives under relief_curve, as arrays."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Floats, Ints
from rtsced.engine.model.interval import Interval

PERCENT = 100  # weights are in percent, so that a tolerance means about as much as one in MW
# $/MWh. Well above the rounding in a row, so that the two sides break a tie in the same way.
_MONITOR_GOES_FIRST = 0.001


@dataclass(frozen=True)
class Curve:
    partner: str
    flowgates: list[str]
    controls: Ints  # their positions among the reliefs
    cost: Floats  # by alternative, as is the next
    tie_cost: Floats
    relief_mw: Floats  # by flowgate and alternative

    @property
    def kind(self) -> str:
        """The name of its columns."""
        return f"weight of an alternative: {self.partner}"


def curves_of(interval: Interval) -> list[Curve]:
    exchanges = interval.rule_book.exchanges
    partners = sorted({exchanges[name].m2m.partner for name in interval.relieved})
    return [_curve(interval, partner) for partner in partners]


def _curve(interval: Interval, partner: str) -> Curve:
    relieved = [interval.rule_book.exchanges[name] for name in interval.relieved]
    start = interval.horizon_start
    controls = [at for at, each in enumerate(relieved) if each.m2m.partner == partner]
    rows = [row for at in controls if (row := relieved[at].curve)]
    relief_mw = np.array([row.alternative_relief_mw for row in rows])
    # A move that the partner makes in this same interval is not in our initial flow.
    relief_mw -= [[(row.flow_change_mw or 0) * (row.interval_start == start)] for row in rows]
    sides = np.array([1 if relieved[at].monitors else -1 for at in controls])
    return Curve(
        partner,
        [row.constraint for row in rows],
        np.array(controls),
        np.array(rows[0].alternative_costs),
        _MONITOR_GOES_FIRST * sides @ relief_mw,
        relief_mw,
    )
