"""What looking ahead saves: the same intervals, dispatched in a closed loop in several ways."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass, replace
from functools import partial
from multiprocessing import get_context
from statistics import fmean, median
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from rtsced import Engine
from rtsced.display import new_table
from rtsced_schemas import InputError, Network, Result, Snapshot
from rtsced_sim.feeds.forecast import Forecast
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.loop import State, continued, remember

LOOK_AHEADS = ("3x5", "3x5,3x15", "3x5,3x15,3x60")
IMBALANCE_PRICE = 10_000.0
"""$/MWh, above any penalty factor, since the engine keeps the balance first."""


@dataclass
class Totals:
    """Dollars and MWh of the binding intervals alone."""

    generation_cost: float = 0.0
    energy_used_cost: float = 0.0
    """The batteries' offers, which come to the value of what they lack at the end."""
    violation_cost: float = 0.0
    violation_mwh: float = 0.0
    imbalance_mwh: float = 0.0
    discharge_mwh: float = 0.0

    @property
    def cost(self) -> float:
        imbalance_cost = IMBALANCE_PRICE * self.imbalance_mwh
        return self.generation_cost + self.energy_used_cost + self.violation_cost + imbalance_cost


class Case(NamedTuple):
    storage: bool
    steps: str | None = None
    noisy: bool = False


class Study(NamedTuple):
    runs: dict[Case, list[Totals]]
    """A noisy case has one for each seed."""
    notes: list[str]


def run_study(
    network: Network,
    day: Sequence[Snapshot],
    tried: Mapping[str, Scenario],
    seeds: int,
    workers: int | None,
) -> Study:
    """`tried` has each look-ahead by its steps, with the noisy errors and the same batteries."""
    first = next(iter(tried.values()))
    first.to_feed(network, day)  # refuses what does not fit, before the long part
    if any(battery.final_mwh is not None for battery in first.batteries):
        raise InputError("--battery: the study values stored energy, so give value, not final_mwh")
    price = usual_price(network, day)
    batteries = [
        battery.model_copy(update={"value": price}) if battery.value is None else battery
        for battery in first.batteries
    ]
    plan = [(Case(False), Scenario()), (Case(True), Scenario(None, batteries))]
    notes = [
        f"{b.resource().id} has {b.mw:g} MW and {b.mwh:g} MWh, and values a MWh at {b.value:.2f} $."
        for b in batteries
    ]
    for steps, scenario in tried.items():
        noisy = scenario.forecast or Forecast()
        perfect = replace(noisy, load_error_percent=0, renewable_error_percent=0)
        plan.append((Case(False, steps), Scenario(perfect)))
        plan.append((Case(True, steps), Scenario(perfect, batteries)))
        for seed in range(seeds):
            plan.append((Case(True, steps, True), Scenario(replace(noisy, seed=seed), batteries)))
    if seeds:
        notes.append(f"Noisy: the mean of {seeds} seeds. {noisy.errors()}")
    runs: dict[Case, list[Totals]] = defaultdict(list)
    errors = Console(stderr=True)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        found = pool.map(partial(totals, network, day), [scenario for _, scenario in plan])
        shown = track(found, "Solving", len(plan), console=errors, disable=not errors.is_terminal)
        for run, (case, _) in zip(shown, plan, strict=True):
            runs[case].append(run)
    return Study(runs, notes)


def print_study(title: str, study: Study) -> None:
    table = new_table(
        title,
        *("Storage", "Look-ahead", "Forecast", ">Generation $", ">Energy used $"),
        *(
            ">Violation MWh",
            ">Imbalance MWh",
            ">Discharge MWh",
            ">Total $",
            ">Saving $",
            ">Range $",
        ),
    )
    for case, runs in sorted(study.runs.items(), key=lambda item: item[0].storage):
        savings = [study.runs[Case(case.storage)][0].cost - run.cost for run in runs]
        mean = Totals(*map(fmean, zip(*map(astuple, runs), strict=True)))
        table.add_row(
            "yes" if case.storage else "no",
            case.steps or "none",
            "" if not case.steps else "noisy" if case.noisy else "perfect",
            *(f"{round(cost):,}" for cost in (mean.generation_cost, mean.energy_used_cost)),
            *(
                f"{mwh:,.1f}"
                for mwh in (mean.violation_mwh, mean.imbalance_mwh, mean.discharge_mwh)
            ),
            f"{round(mean.cost):,}",
            f"{round(fmean(savings)):,}" if case.steps else "",
            f"{round(min(savings)):,} to {round(max(savings)):,}" if len(runs) > 1 else "",
        )
    out = Console(highlight=False, markup=False, width=150)
    out.print(table, *study.notes, sep="\n")
    out.print(
        "Total: generation, the value of the stored energy used up, violations at their penalty "
        f"factors, and shortage or surplus at {IMBALANCE_PRICE:,.0f} $/MWh.\n"
        "Saving: against no look-ahead, with the same storage."
    )


def closed_loop(network: Network, day: Sequence[Snapshot], scenario: Scenario) -> Iterator[Result]:
    """The first snapshot only sets the state, and does so alike for every run."""
    engine, state = Engine(network), State()
    remember(state, day[0], engine.solve(day[0]))
    for snapshot in scenario.to_feed(network, day[1:]):
        snapshot = continued(state, snapshot)
        result = engine.solve(snapshot)
        remember(state, snapshot, result)
        yield result


def usual_price(network: Network, day: Sequence[Snapshot]) -> float:
    """The median energy price without storage, of those above 0: the usual cost of fuel."""
    prices = [result.energy_price or 0.0 for result in closed_loop(network, day, Scenario())]
    return round(median([price for price in prices if price > 0] or [0.0]), 2)


def totals(network: Network, day: Sequence[Snapshot], scenario: Scenario) -> Totals:
    found = Totals()
    stores = [battery.resource() for battery in scenario.batteries]
    offers = {resource.id: resource.offer for resource in stores}
    for result in closed_loop(network, day, scenario):
        hours = result.interval_minutes / 60
        rows = [row for row in result.resources if row.id in offers]
        offered = sum(row.mw * offers[row.id][row.mw > 0].price for row in rows)
        found.generation_cost += hours * (result.production_cost - offered)
        found.energy_used_cost += hours * offered
        found.imbalance_mwh += hours * (result.shortage_mw + result.surplus_mw)
        found.discharge_mwh += hours * sum(max(row.mw, 0.0) for row in rows)
        worst: dict[str, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
        for row in result.constraints:
            violation = row.violation_mw, row.penalty_factor
            worst[row.penalised_as] = max(worst[row.penalised_as], violation)
        found.violation_mwh += hours * sum(mw for mw, _ in worst.values())
        found.violation_cost += hours * sum(mw * factor for mw, factor in worst.values())
    return found
