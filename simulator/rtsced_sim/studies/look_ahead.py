"""What looking ahead saves: the same intervals, dispatched in a closed loop in several ways."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from statistics import fmean, median
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from rtsced import Engine
from rtsced.display import new_table
from rtsced_schemas import InputError, Network, Result, Snapshot
from rtsced_sim.feeds.forecast import Forecast
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.loop import closed_loop
from rtsced_sim.studies.cluster import Cluster
from rtsced_sim.studies.totals import Totals

LOOK_AHEADS = ("3x5", "3x5,3x15", "3x5,3x15,3x60")
_COSTS = "generation_cost", "energy_used_cost"
_MWH = "totals.overload_mwh", "totals.imbalance_mwh", "discharge_mwh"
IMBALANCE_PRICE = 10_000.0
"""$/MWh, above any penalty factor, since the engine keeps the balance first."""


@dataclass(frozen=True)
class VariantRun:
    """What one run's binding intervals come to."""

    totals: Totals
    energy_used_cost: float
    """The batteries' offers, which come to the value of what they lack at the end."""
    discharge_mwh: float

    @property
    def generation_cost(self) -> float:
        return self.totals.production_cost - self.energy_used_cost

    @property
    def cost(self) -> float:
        return self.totals.cost_with_overload + IMBALANCE_PRICE * self.totals.imbalance_mwh


class Variant(NamedTuple):
    storage: bool
    steps: str | None = None
    noisy: bool = False


class LookAheadStudy(NamedTuple):
    runs: dict[Variant, list[VariantRun]]
    """A noisy variant has one for each seed."""
    notes: list[str]


def run_study(
    network: Network,
    day: Sequence[Snapshot],
    tried: Mapping[str, Scenario],
    seeds: int,
    workers: int | None,
) -> LookAheadStudy:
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
    plan = [(Variant(False), Scenario()), (Variant(True), Scenario(None, batteries))]
    notes = [
        f"{b.resource().id} has {b.mw:g} MW and {b.mwh:g} MWh, and values a MWh at {b.value:.2f} $."
        for b in batteries
    ]
    for steps, scenario in tried.items():
        noisy = scenario.forecast or Forecast()
        perfect = replace(noisy, load_error_percent=0, renewable_error_percent=0)
        plan.append((Variant(False, steps), Scenario(perfect)))
        plan.append((Variant(True, steps), Scenario(perfect, batteries)))
        for seed in range(seeds):
            plan.append(
                (Variant(True, steps, True), Scenario(replace(noisy, seed=seed), batteries))
            )
    if seeds:
        notes.append(f"Noisy: the mean of {seeds} seeds. {noisy.errors()}")
    runs: dict[Variant, list[VariantRun]] = defaultdict(list)
    errors = Console(stderr=True)
    with Cluster(workers, advice="run the command again") as cluster:
        found = cluster.map(partial(run_variant, network, day), [scenario for _, scenario in plan])
        shown = track(found, "Solving", len(plan), console=errors, disable=not errors.is_terminal)
        for run, (variant, _) in zip(shown, plan, strict=True):
            runs[variant].append(run)
    return LookAheadStudy(runs, notes)


def print_study(title: str, study: LookAheadStudy) -> None:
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
    for variant, runs in sorted(study.runs.items(), key=lambda item: item[0].storage):
        savings = [study.runs[Variant(variant.storage)][0].cost - run.cost for run in runs]
        mean = {name: fmean(map(attrgetter(name), runs)) for name in (*_COSTS, *_MWH, "cost")}
        table.add_row(
            "yes" if variant.storage else "no",
            variant.steps or "none",
            "" if not variant.steps else "noisy" if variant.noisy else "perfect",
            *(f"{round(mean[name]):,}" for name in _COSTS),
            *(f"{mean[name]:,.1f}" for name in _MWH),
            f"{round(mean['cost']):,}",
            f"{round(fmean(savings)):,}" if variant.steps else "",
            f"{round(min(savings)):,} to {round(max(savings)):,}" if len(runs) > 1 else "",
        )
    out = Console(highlight=False, markup=False, width=150)
    out.print(table, *study.notes, sep="\n")
    out.print(
        "Total: generation, the value of the stored energy used up, violations at their penalty "
        f"factors, and shortage or surplus at {IMBALANCE_PRICE:,.0f} $/MWh.\n"
        "Saving: against no look-ahead, with the same storage."
    )


def results_of(network: Network, day: Sequence[Snapshot], scenario: Scenario) -> Iterator[Result]:
    """The first snapshot only sets the state, and does so alike for every run."""
    snapshots = chain(day[:1], scenario.to_feed(network, day[1:]))
    return (result for _, result in islice(closed_loop(snapshots, Engine(network).solve), 1, None))


def usual_price(network: Network, day: Sequence[Snapshot]) -> float:
    """Return the usual cost of fuel: the median of the energy prices above 0, without storage."""
    prices = [result.energy_price or 0.0 for result in results_of(network, day, Scenario())]
    return round(median([price for price in prices if price > 0] or [0.0]), 2)


def run_variant(network: Network, day: Sequence[Snapshot], scenario: Scenario) -> VariantRun:
    totals, energy_used_cost, discharge_mwh = Totals(), 0.0, 0.0
    offers = {
        each.id: each.offer for each in (battery.resource() for battery in scenario.batteries)
    }
    for result in results_of(network, day, scenario):
        totals, hours = totals + Totals.of(result), result.interval_minutes / 60
        for row in (row for row in result.resources if row.id in offers):
            energy_used_cost += hours * row.mw * offers[row.id][row.mw > 0].price
            discharge_mwh += hours * max(row.mw, 0.0)
    return VariantRun(totals, energy_used_cost, discharge_mwh)
