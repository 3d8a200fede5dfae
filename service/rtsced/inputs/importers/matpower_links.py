"""A MATPOWER case's DC lines as links, and where a link cannot follow MATPOWER's model.

There, PT = (1 - LOSS1) x PF - LOSS0 whichever way the power flows, and its cost is that of PF.
"""

from collections import defaultdict
from collections.abc import Collection
from math import copysign, prod
from typing import Any

from rtsced.inputs.importers.matpower_tables import CAN_DIFFER, DcLine
from rtsced.inputs.importers.offers import Cost, OfferCurve
from rtsced_schemas import limits


def with_losses_mw(load_mw: float, lines: list[DcLine | None]) -> float:
    """Enough to serve the load through every line in turn, and to cover any forced flow's loss."""
    for line in filter(None, lines):
        forced_mw = max(line.min_mw, -line.max_mw, 0)
        load_mw += abs(line.fixed_loss_mw) + forced_mw * abs(line.loss_share)
    return load_mw / prod(1 - max(line.loss_share, 0) for line in lines if line)


class Links:
    """Ids are DC1, DC2 and so on, by row."""

    def __init__(self, lines: list[DcLine | None], buses: Collection[int], ample_mw: float) -> None:
        self.links: list[dict[str, Any]] = []
        self.fixed_loss_mw: dict[str, float] = defaultdict(float)
        """By node."""
        self.fixed_cost = 0.0
        self._ample_mw = ample_mw
        self._changed: dict[str, list[str]] = defaultdict(list)
        for row, line in enumerate(lines, 1):
            name = f"DC{row}"
            if line is None:
                self._changed["out of service, left out"].append(name)
            elif line.from_bus not in buses or line.to_bus not in buses:
                self._changed["at isolated buses, left out"].append(name)
            elif line.from_bus == line.to_bus:
                self._changed["from a bus to itself, left out"].append(name)
            else:
                self._changed["dispatched, as MATPOWER does only after toggle_dcline"].append(name)
                self._add(name, line)

    @property
    def notes(self) -> list[str]:
        return [f"DC lines {what}: {', '.join(names)}" for what, names in self._changed.items()]

    def _add(self, name: str, line: DcLine) -> None:
        if line.loss_share < 0:
            self._changed[f"with a negative LOSS1, read as 0{CAN_DIFFER}"].append(name)
            line = line._replace(loss_share=0.0)
        if line.fixed_loss_mw:
            self._changed["whose LOSS0 is a load at their to bus"].append(name)
            self.fixed_loss_mw[str(line.to_bus)] += line.fixed_loss_mw
        if max(-line.min_mw, line.max_mw) > limits.MW:
            self._changed[f"without a limit, held within {self._ample_mw:,.0f} MW"].append(name)
        min_mw, max_mw = self._sent_mw(line, line.min_mw), self._sent_mw(line, line.max_mw)
        if min_mw < 0 and line.loss_share:
            what = "that lose LOSS1 in reverse too, where MATPOWER has them gain it"
            self._changed[what + CAN_DIFFER].append(name)
        self.links.append(
            {
                "id": name,
                "from_node": line.from_bus,
                "to_node": line.to_bus,
                "min_mw": min_mw,
                "max_mw": max_mw,
                "loss_percent": round(100 * line.loss_share, 12),
                "price": self._price(name, line.cost, min_mw, max_mw),
            }
        )

    def _sent_mw(self, line: DcLine, limit_mw: float) -> float:
        """MATPOWER applies a negative limit to PT, which is net of LOSS0."""
        if abs(limit_mw) > limits.MW:
            return copysign(self._ample_mw, limit_mw)
        if limit_mw >= 0:
            return limit_mw
        at_to_bus_mw = limit_mw + line.fixed_loss_mw
        return at_to_bus_mw / (1 - line.loss_share) if at_to_bus_mw > 0 else at_to_bus_mw

    def _price(self, name: str, cost: Cost, min_mw: float, max_mw: float) -> float:
        """A link has one price for each MW sent. It is that of the first, forward if it can be."""
        curves, prices = [], []
        if max_mw > 0 or min_mw == 0:
            curves.append(OfferCurve.of(cost, max(min_mw, 0), max_mw))
            prices += [price for _, price in curves[-1].points]
        if min_mw < 0:
            curves.append(OfferCurve.of(cost, min_mw, min(max_mw, 0)))
            prices += [0.0 - price for _, price in reversed(curves[-1].points)]
        self.fixed_cost += curves[0].fixed_cost
        if max(prices) - min(prices) > 1e-6 or any(curve.convexified for curve in curves):
            what = "whose cost changes with MW or direction, given one price"
            self._changed[what + CAN_DIFFER].append(f"{name} at {prices[0]:,g} $/MWh")
        return prices[0]
