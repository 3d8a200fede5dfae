"""What a run is judged by: its cost, and the physical flows once both markets have moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from rtsced.settlement import payment
from rtsced_schemas import M2MResult, Result
from rtsced_sim.demos.m2m.grid import PhysicalState
from rtsced_sim.demos.m2m.markets import EAST, FLOWGATES, PENALTY_FACTOR, SharedFlowgate
from rtsced_sim.demos.m2m.power_flow import flows_mw
from rtsced_sim.studies.totals import Totals


@dataclass(frozen=True)
class FlowgateFigures:
    flow_mw: float
    """In whichever direction it flows."""
    overload_mw: float
    monitoring: M2MResult
    non_monitoring: M2MResult
    """In the joint optimum, the same row."""
    east_pays: float
    """Dollars; negative where the west pays."""

    @property
    def value_gap(self) -> float:
        return abs(self.monitoring.marginal_value - self.non_monitoring.marginal_value)

    @property
    def priced(self) -> bool:
        return max(self.monitoring.marginal_value, self.non_monitoring.marginal_value) > 0


@dataclass(frozen=True)
class JudgedInterval:
    start: datetime
    hours: float
    totals: Totals
    """Its overloads are those of the physical flows, whatever either market reports."""
    flowgates: dict[str, FlowgateFigures]

    @property
    def east_pays(self) -> float:
        return sum(flowgate.east_pays for flowgate in self.flowgates.values())


def measure(state: PhysicalState, results: Sequence[Result], settled: bool) -> JudgedInterval:
    """`results` are the two markets', or the joint optimum's alone."""
    flows, hours = flows_mw(state.injections_mw), results[0].interval_minutes / 60
    flowgates = {f.id: _flowgate(f, abs(flows[f.id]), results, settled) for f in FLOWGATES}
    overload_mwh = hours * sum(each.overload_mw for each in flowgates.values())
    totals = replace(
        sum(map(Totals.of, results), Totals()),
        overload_mwh=overload_mwh,
        overload_cost=PENALTY_FACTOR * overload_mwh,
        shortage_mwh=hours * state.shortage_mw,
        surplus_mwh=hours * state.surplus_mw,
    )
    return JudgedInterval(results[0].interval_start, hours, totals, flowgates)


def _flowgate(
    flowgate: SharedFlowgate, flow_mw: float, results: Sequence[Result], settled: bool
) -> FlowgateFigures:
    rows = [row for result in results for row in result.m2m if row.constraint == flowgate.id]
    rows.sort(key=lambda row: row.role != "monitoring")
    to_monitor = float(payment(*rows).dollars) if settled else 0.0
    return FlowgateFigures(
        flow_mw=flow_mw,
        overload_mw=max(flow_mw - flowgate.limit_mw, 0.0),
        monitoring=rows[0],
        non_monitoring=rows[-1],
        east_pays=-to_monitor if flowgate.monitor == EAST else to_monitor,
    )


@dataclass(frozen=True)
class DayFigures:
    totals: Totals
    value_gap: float
    """$/MWh: the mean over the flowgates and intervals in which either side has a value."""
    east_pays: float
    west_pays: float

    @classmethod
    def of(cls, run: Sequence[JudgedInterval]) -> Self:
        figures = [flowgate for interval in run for flowgate in interval.flowgates.values()]
        gaps = [flowgate.value_gap for flowgate in figures if flowgate.priced]
        return cls(
            totals=sum((interval.totals for interval in run), Totals()),
            value_gap=sum(gaps) / len(gaps) if gaps else 0.0,
            east_pays=sum(max(flowgate.east_pays, 0.0) for flowgate in figures),
            west_pays=sum(max(-flowgate.east_pays, 0.0) for flowgate in figures),
        )
