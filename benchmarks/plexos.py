"""Price the hours of PLEXOS's published solution of RTS-GMLC: python -m benchmarks.plexos CHECKOUT

The data (DOE/NREL/Alliance) is read from a checkout of GridMod/RTS-GMLC at commit 9b28e1e. Each
hour is solved alone, on PLEXOS's commitment, and verified. See docs/outside-results.md.
"""

import csv
import sys
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import Link, Network, Snapshot

COMMIT = "9b28e1e"
DC_LINE = Link(id="DC1", from_node="113", to_node="316", min_mw=-100, max_mw=100)
HALF_A_CENT = 0.005
_SOLUTION = "FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX"
_SERIES = ("Load/{}regional_Load", "WIND/{}wind", "PV/{}pv", "RTPV/{}rtpv", "HYDRO/{}hydro")

Row = dict[str, str]
Hourly = dict[datetime, dict[str, float]]


class Checkout:
    def __init__(self, folder: Path) -> None:
        self._data = folder / "RTS_Data"
        self._buses, self._branches, self._units = (
            self._rows(f"SourceData/{name}") for name in ("bus", "branch", "gen")
        )
        self.prices, self._commitment, self._generation = (
            self._solution(name) for name in ("price", "commitment", "generation")
        )
        self._series: Hourly = {hour: {} for hour in self.prices}
        for name in _SERIES:
            for row in self._rows("timeseries_data_files/" + name.format("DAY_AHEAD_")):
                year, month, day, period = (int(row.pop(key)) for key in list(row)[:4])
                hour = datetime(year, month, day, period - 1, tzinfo=UTC)
                if hour in self._series:
                    self._series[hour] |= _numbers(row)

    def _rows(self, name: str) -> list[Row]:
        with (self._data / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def _solution(self, name: str) -> Hourly:
        return {
            datetime.fromisoformat(row.pop("time")).replace(tzinfo=UTC): _numbers(row)
            for row in self._rows(f"{_SOLUTION}/PLEXOS_DA_solution_{name}")
        }

    def network(self) -> Network:
        """As PLEXOS has it: without taps, losses or contingencies."""
        branches = [
            {
                "id": branch["UID"],
                "from_node": branch["From Bus"],
                "to_node": branch["To Bus"],
                "reactance_pu": branch["X"],
                "normal_mw": branch["Cont Rating"],
            }
            for branch in self._branches
        ]
        nodes = [{"id": bus["Bus ID"]} for bus in self._buses]
        return Network(schema_version=1, id="plexos", nodes=nodes, branches=branches)

    def snapshots(self) -> Iterator[Snapshot]:
        shares = [(bus["Bus ID"], bus["Area"], float(bus["MW Load"])) for bus in self._buses]
        totals = {area: sum(mw for _, a, mw in shares if a == area) for _, area, _ in shares}
        for hour, series in self._series.items():
            yield Snapshot(
                schema_version=1,
                market="plexos",
                interval_start=hour,
                interval_minutes=60,
                network_id="plexos",
                loads={node: series[area] * mw / totals[area] for node, area, mw in shares},
                resources=list(self._resources(hour)),
                links=[DC_LINE],
            )

    def _resources(self, hour: datetime) -> Iterator[dict[str, Any]]:
        before = hour - timedelta(hours=1)
        for unit in self._units:
            name = unit["GEN UID"]
            place = {"id": name, "node": unit["Bus ID"]}
            if (mw := self._series[hour].get(name)) is not None:
                min_mw = mw if unit["Unit Type"] in ("HYDRO", "RTPV") else 0
                offer = [{"up_to_mw": mw, "price": 0}]
                yield place | {"min_mw": min_mw, "max_mw": mw, "offer": offer}
            elif float(unit["Fuel Price $/MMBTU"]) and self._commitment[hour][name]:
                has_run = self._commitment.get(before, {}).get(name)
                initial_mw = self._generation[before][name] if has_run else None
                yield place | _thermal(unit) | {"initial_mw": initial_mw}


def _numbers(row: Row) -> dict[str, float]:
    return {name: float(value) for name, value in row.items()}


def _thermal(unit: Row) -> dict[str, Any]:
    max_mw, fuel_price = float(unit["PMax MW"]), float(unit["Fuel Price $/MMBTU"])
    return {
        "min_mw": unit["PMin MW"],
        "max_mw": max_mw,
        "ramp_up_mw_per_min": unit["Ramp Rate MW/Min"],
        "ramp_down_mw_per_min": unit["Ramp Rate MW/Min"],
        "offer": [
            {
                "up_to_mw": round(float(unit[f"Output_pct_{k}"]) * max_mw, 1),
                "price": float(unit[f"HR_incr_{k}"]) * fuel_price / 1000,
            }
            for k in (1, 2, 3)
        ],
    }


def main(folder: Path) -> int:
    try:
        checkout = Checkout(folder)
    except OSError as error:
        sys.exit(
            f"error: {error.filename}: {error.strerror}. Give a checkout of GridMod/RTS-GMLC at "
            f"commit {COMMIT}: make bench-plexos RTS_GMLC=path/to/checkout"
        )
    network = checkout.network()
    engine, verifier = Engine(network=network), Verifier(network)
    gaps, congested = [], []
    for snapshot in checkout.snapshots():
        result = engine.solve(snapshot)
        verifier.check(snapshot, result, None)
        theirs = checkout.prices[snapshot.interval_start]
        gap, node = max((abs(price.lmp - theirs[price.node]), price.node) for price in result.lmps)
        gaps.append(gap)
        if max(theirs.values()) - min(theirs.values()) >= HALF_A_CENT:
            congested.append(gap)
        if gap >= HALF_A_CENT:
            print(f"{snapshot.interval_start:%Y-%m-%d %H:%M}  {gap:.4f} $/MWh apart at {node}")
    for what, own in (("hours", gaps), ("congested hours", congested)):
        agreeing = sum(gap < HALF_A_CENT for gap in own)
        print(
            f"All {len(network.nodes)} prices agree to the cent in {agreeing} of {len(own)} {what}"
        )
    print(f"The largest difference is {max(gaps):.6f} $/MWh")
    if max(gaps) >= HALF_A_CENT:
        print(f"Is the checkout at commit {COMMIT}? Later commits changed two units' heat rates.")
    return int(max(gaps) >= HALF_A_CENT)


if __name__ == "__main__":
    sys.exit(main(Path(*sys.argv[1:2])))
