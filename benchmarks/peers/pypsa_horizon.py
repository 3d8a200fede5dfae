"""PyPSA on a snapshot with a look-ahead, whose offers have one price each."""

import gc
import json
import sys
from pathlib import Path
from time import perf_counter

import pandas as pd
import pypsa

from benchmarks.peers.problem import Problem, Record, read
from benchmarks.peers.pypsa import PyPSA, set_up
from benchmarks.speed.cases import report


class OverTime(PyPSA):
    def __init__(self, snapshot: Record) -> None:
        self._snapshot = snapshot

    def add_injections(self, network: pypsa.Network, problem: Problem) -> None:
        snapshot, minutes = self._snapshot, self._snapshot["interval_minutes"]
        loads = pd.DataFrame([step["loads"] for step in [snapshot, *snapshot["look_ahead"]]])
        network.set_snapshots(loads.index)
        # The objective's weights stay at 1, so it sums $/h and its shadow prices are $/MWh.
        network.snapshot_weightings["stores"] = minutes / 60
        network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
        units = pd.DataFrame(r for r in snapshot["resources"] if "storage" not in r).set_index("id")
        network.add(
            "Generator",
            units.index,
            bus=units.node,
            p_nom=units.max_mw,
            p_min_pu=units.min_mw / units.max_mw,
            marginal_cost=units.offer.map(lambda offer: offer[0]["price"]),
            ramp_limit_up=units.ramp_up_mw_per_min * minutes / units.max_mw,
            ramp_limit_down=units.ramp_down_mw_per_min * minutes / units.max_mw,
        )
        stores = pd.DataFrame(r | r["storage"] for r in snapshot["resources"] if "storage" in r)
        stores = stores.set_index("id")
        network.add(
            "StorageUnit",
            stores.index,
            bus=stores.node,
            p_nom=stores.max_mw,
            max_hours=stores.max_energy_mwh / stores.max_mw,
            state_of_charge_initial=stores.energy_mwh,
            state_of_charge_set=stores.final_energy_mwh.to_frame(loads.index[-1]).T.reindex(
                loads.index
            ),
            efficiency_store=stores.charge_efficiency,
            efficiency_dispatch=stores.discharge_efficiency,
        )

    def answer(self) -> tuple[float, dict[str, float]]:
        lmps = self._network.buses_t.marginal_price.stack()
        return self._network.objective, {f"{t} {node}": lmp for (t, node), lmp in lmps.items()}


def main(folder: Path) -> None:
    for each in (folder.parent / "warm", folder):
        peer = OverTime(json.loads((each / "first.json").read_bytes()))
        solve = peer.load(problem := read(each, "first"))
        gc.collect()
        start = perf_counter()
        solve()
        seconds = perf_counter() - start
    cost, lmps = peer.answer()
    report(interval="first", seconds=seconds, outages=len(problem.outages), cost=cost, lmps=lmps)


if __name__ == "__main__":
    set_up()
    main(Path(sys.argv[1]))
