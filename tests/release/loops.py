"""Figures from the simulator's closed loops. Each runs in a copy of the coast market's folder."""

import re
from functools import partial
from pathlib import Path

from rtsced.store import read_recording
from rtsced_schemas import Rules, load
from rtsced_sim import Case, price_loads
from rtsced_sim.demos.m2m.loop import joint_optimum, two_markets
from rtsced_sim.demos.m2m.markets import DAY, LOOKING_AHEAD, METHODS, whole_grid
from tests.release.driving import output

_FORECAST = "--look-ahead 2 --load-error 2 --seed 3"
_TABLES = "--load load.csv --availability availability.csv"
_BATTERY = "--battery node=D,mw=40,mwh=15"


def priced(line):
    output(f"rtsced-sim {line} --price --out priced.jsonl")
    records = list(read_recording(Path("priced.jsonl")))
    snapshots, results = (
        [record.data for record in records if record.kind == kind]
        for kind in ("snapshot", "dispatch")
    )
    return _figures(snapshots, results)


def priced_loads(case, *tables):
    rules = load(Rules, "rules.toml")
    run = price_loads(Case.read(Path(case)), *tables, rules=rules, look_ahead=2, progress=False)
    dumped = ([each.model_dump(mode="json") for each in part] for part in (run.snapshots, run))
    return _figures(*dumped)


def look_ahead_study():
    """The figures in each row of its table."""
    text = output("rtsced-sim look-ahead-study --hours 1 --look-ahead 2x5 --seeds 1 --workers 1")
    rows = [
        [word for word in row.split() if re.fullmatch(r"-?\d[\d,]*(\.\d+)?", word)]
        for row in text.splitlines()
    ]
    return [row for row in rows if len(row) > 5]  # a sentence has fewer


def two_market_demo():
    """Its loops in one process, since the command's workers and relays are slow to start."""
    day = whole_grid(DAY)[:4]
    runs = [*(two_markets(day, method) for method in (*METHODS, LOOKING_AHEAD)), joint_optimum(day)]
    return [[_judged(interval) for interval in run] for run in runs]


def _judged(interval):
    flowgates = [
        {
            "id": name,
            "flow_mw": each.flow_mw,
            "values": [each.monitoring.marginal_value, each.non_monitoring.marginal_value],
            "east_pays": each.east_pays,
        }
        for name, each in interval.flowgates.items()
    ]
    return {"production_cost": interval.totals.production_cost, "flowgates": flowgates}


def _figures(snapshots, results):
    """Where each interval started, and where it ended."""
    return [
        {
            "interval_start": result["interval_start"],
            "initial_mw": {e["id"]: e.get("initial_mw") for e in _moving(snapshot)},
            "initial_flow_mw": [c["initial_flow_mw"] for c in snapshot.get("constraints", ())],
            "initial_mwh": [
                r["storage"]["energy_mwh"] for r in _moving(snapshot) if "storage" in r
            ],
            "mw": {each["id"]: each["mw"] for each in _moving(result)},
            "energy_price": result["energy_price"],
            "production_cost": result["production_cost"],
        }
        for snapshot, result in zip(snapshots, results, strict=True)
    ]


def _moving(message):
    return [*message["resources"], *message.get("links", ())]


READINGS = {
    f"{line} --price": partial(priced, line)
    for line in (
        f"generate five-bus --look-ahead 1 --load-error 2 --seed 3 {_BATTERY}",
        f"tables five-bus --load five-bus-load.csv {_FORECAST} {_BATTERY}",
        f"tables case {_TABLES} --rules rules.toml {_FORECAST}",
    )
}
READINGS |= {
    f"price_loads {' '.join(given)}": partial(priced_loads, *given)
    for given in (("five-bus", "five-bus-load.csv"), ("case", "load.csv", "availability.csv"))
}
READINGS |= {"look-ahead study": look_ahead_study, "two-market demo": two_market_demo}
