"""The demo's day for an analyst, in 80 columns. Every figure is from the published results."""

from collections import Counter
from collections.abc import Callable
from itertools import groupby, pairwise
from pathlib import Path
from shlex import quote
from statistics import fmean, median

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rtsced.display import figure, new_table
from rtsced_schemas import Advice, Network, NodePrice, Result
from rtsced_schemas.fields import BASE_CASE
from rtsced_sim.demos.day import script
from rtsced_sim.demos.day.episodes import SOURCES, episodes, zone_prices
from rtsced_sim.feeds.live import PricedInterval
from rtsced_sim.feeds.rts_gmlc_data import CREDIT, links, renewables
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.studies.totals import facilities

_VIOLATED = "bold red"


def print_introduction(out: Console, network: Network, scenario: Scenario) -> None:
    day = script.MIDNIGHT
    out.print(f"rtsced demo: the RTS-GMLC system on {day.day} {day:%B %Y}\n", style="bold")
    real = (
        f"{len(network.nodes)} nodes, {len(network.branches)} branches and a DC line, secured "
        "against the loss of a branch; heat rates and fuel prices; five-minute load, wind, solar "
        "and hydro."
    )
    derived = "Which units run. Each interval starts from the dispatch of the one before."
    entries = [("From the data", real), ("Derived", derived)]
    entries += [("" if n else "Scripted", line) for n, line in enumerate(script.SUMMARY)]
    entries += [("" if n else "Added", line) for n, line in enumerate(scenario.summary())]
    out.print(_labelled(entries))
    out.print()


def print_day(out: Console, day: list[PricedInterval]) -> None:
    results = [interval.result for interval in day]
    out.print(_hours(day))
    out.print("Hourly means, load in MW. Low and High: the extreme five-minute LMPs.\n")
    out.print(_constraints(results))
    out.print("Outage: the contingency guarded against. Over: the most MW above the target.")
    out.print("Value: the facility's highest marginal value. Factor: its penalty factor.\n")
    out.print(_transfers(results))
    out.print()
    for before, after in pairwise(results):
        for advice in before.advice:
            if advice.override_constraint in _overridden(after) - _overridden(before):
                _print_advice(out, advice, before, after)


def print_ending(
    out: Console, day: list[PricedInterval], seconds: float, recording: Path | None
) -> None:
    latency_ms = 1000 * median(interval.seconds for interval in day)
    out.print(
        f"{len(day)} intervals over MQTT in {seconds:.1f} s; "
        f"snapshot to prices in {latency_ms:.0f} ms (median)."
    )
    out.print(f"{CREDIT}.\n")
    steps = [
        ("Watch it in a browser", "rtsced-sim demo --watch"),
        ("Keep the day", "rtsced-sim demo --record day.jsonl.gz"),
    ]
    if recording:
        steps[1] = ("Back-test the day", f"rtsced-sim backtest {quote(str(recording))} --out day")
    for label, command in steps:
        out.print(Text.assemble(f"{label:<23}", (command, "cyan")), soft_wrap=True)


def _overridden(result: Result) -> set[str]:
    rows = result.constraints
    return {row.monitored_facility for row in rows if row.penalty_factor_source == "override"}


def _labelled(entries: list[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    for entry in entries:
        grid.add_row(*entry)
    return grid


def _hours(day: list[PricedInterval]) -> Table:
    zones = [zone.id for zone in day[0].result.aggregates]
    renewable = {unit.id for unit in renewables()}
    table = new_table(
        "Prices by hour, $/MWh",
        *("Hour", ">Load", ">Renew.", ">Energy", *(f">Zone {zone}" for zone in zones)),
        *(">Low", ">High", "Violated"),
    )
    for hour, grouped in groupby(day, lambda interval: interval.result.interval_start.hour):
        own = list(grouped)
        results = [interval.result for interval in own]
        load_mw = fmean(sum(interval.snapshot.loads.values()) for interval in own)
        clean_mw = fmean(sum(r.mw for r in x.resources if r.id in renewable) for x in results)
        lmps = [price.lmp for x in results for price in x.lmps if price.lmp is not None]
        rows = [row for result in results for row in result.constraints]
        violated = sorted({row.monitored_facility for row in rows if row.outcome == "violated"})
        table.add_row(
            f"{hour:02}:00",
            f"{load_mw:,.0f}",
            f"{clean_mw / load_mw:.0%}",
            figure(fmean(result.energy_price or 0 for result in results)),
            *(figure(fmean(_zone_price(x, zone) for x in results)) for zone in zones),
            f"{round(min(lmps)):,}",
            f"{round(max(lmps)):,}",
            Text(" ".join(violated), _VIOLATED),
        )
    return table


def _zone_price(result: Result, zone: str) -> float:
    return next(price.lmp or 0 for price in result.aggregates if price.id == zone)


def _transfers(results: list[Result]) -> Table:
    [line], name = links(), script.INTERFACE.id
    sent_mw = [link.mw for result in results for link in result.links]
    full = sum(mw in (line.min_mw, line.max_mw) for mw in sent_mw)
    on_line = (
        f"It sends {sum(max(mw, 0) for mw in sent_mw) / 12:,.0f} MWh from node {line.from_node} to "
        f"{line.to_node} and {sum(max(-mw, 0) for mw in sent_mw) / 12:,.0f} MWh back, and is full "
        f"for {5 * full} minutes."
    )
    entries = [(f"DC line {line.id}", on_line)]
    if binding := [result for result in results if name in facilities(result.constraints)]:
        dearest = max(
            binding, key=lambda result: facilities(result.constraints)[name].marginal_value
        )
        on_interface = (
            f"It binds for {5 * len(binding)} minutes. It is dearest at "
            f"{dearest.interval_start:%H:%M}: {zone_prices(dearest)}."
        )
        entries.append((f"Interface {name}", on_interface))
    return _labelled(entries)


def _constraints(results: list[Result]) -> Table:
    table = new_table(
        "Constraints that set a price, $/MWh",
        *("Facility", "Outage", "Outcome", "First", ">Mins", ">Over"),
        *(">Value", ">Factor", "Source"),
    )
    for episode in episodes(results):
        row, intervals = episode.row, episode.intervals
        [(outage, _)] = Counter(f.worst["contingency_facility"] for f in intervals).most_common(1)
        over_mw = max(facility.worst["violation_mw"] for facility in intervals)
        table.add_row(
            row["monitored_facility"],
            "-" if outage == BASE_CASE else outage,
            Text(row["outcome"], _VIOLATED if row["outcome"] == "violated" else ""),
            f"{episode.first:%H:%M}",
            str(5 * len(intervals)),
            f"{over_mw:,.1f}" if over_mw else "",
            figure(max(facility.marginal_value for facility in intervals)),
            f"{row['penalty_factor']:,.0f}",
            SOURCES[row["penalty_factor_source"]],
        )
    return table


def _print_advice(out: Console, advice: Advice, before: Result, after: Result) -> None:
    name, resource, node = advice.override_constraint, advice.resource, script.DEMAND_RESPONSE.node
    out.print("Advice accepted", style="bold")
    out.print(
        f"At {before.interval_start:%H:%M} relief of {name} from {resource} costs "
        f"{figure(advice.effective_cost)} $/MWh, more than the penalty factor, so it is not "
        f"bought. The engine advises: {advice.action} the factor to "
        f"{advice.recommended_penalty_factor:,.0f}. The operator accepts, as an override.\n"
    )

    def price(result: Result) -> NodePrice:
        return next(price for price in result.lmps if price.node == node)

    lines: dict[str, Callable[[Result], float | None]] = {
        f"{name} penalty factor, $/MWh": lambda x: facilities(x.constraints)[name].worst[
            "penalty_factor"
        ],
        f"{name} flow over its target, MW": lambda x: facilities(x.constraints)[name].worst[
            "violation_mw"
        ],
        f"{name} marginal value, $/MWh": lambda x: facilities(x.constraints)[name].marginal_value,
        f"{resource} dispatch, MW": lambda x: next(r.mw for r in x.resources if r.id == resource),
        f"LMP at node {node}, $/MWh": lambda x: price(x).lmp,
        "  energy": lambda x: price(x).energy,
        "  congestion": lambda x: price(x).congestion,
    }
    table = new_table(
        "", "", f">Before, {before.interval_start:%H:%M}", f">After, {after.interval_start:%H:%M}"
    )
    for label, value in lines.items():
        table.add_row(label, figure(value(before)), figure(value(after)))
    out.print(table)
    out.print()
