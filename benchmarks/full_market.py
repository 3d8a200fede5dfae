"""The full market: a MATPOWER grid with what a real market has.

Every branch is a contingency, against 1.1 x its normal rating, and control is at 95%. Each offer
has eight blocks. Unless it is for energy only, it also has computed losses, two reserve offers on
every unit that can move, three nested requirements, and fast-start units.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rtsced_schemas import Network, Result, Snapshot

INTERVALS = 6
_BLOCKS = 8
_REQUIREMENT_SHARES = {"synchronized": 0.025, "primary": 0.035, "thirty_minute": 0.06}

# Columns of MATPOWER's tables. The costs are quadratic.
BUS_I, PD, GS = 0, 2, 4
F_BUS, T_BUS, BR_R, BR_X, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 5, 8, 9, 10
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
QUADRATIC, LINEAR = 4, 5


class Tables(NamedTuple):
    bus: np.ndarray
    branch: np.ndarray
    gen: np.ndarray
    gencost: np.ndarray

    @classmethod
    def read(cls, path: Path) -> Self:
        text = path.read_text(encoding="utf-8")

        def table(name: str) -> np.ndarray:
            [body] = re.findall(rf"mpc\.{name}\s*=\s*\[(.*?)\];", text, re.S)
            rows = (line.partition("%")[0].replace(";", "").split() for line in body.splitlines())
            return np.array([row for row in rows if row], float)

        return cls(*map(table, cls._fields))


def network(tables: Tables) -> Network:
    branches = [_branch(n, row) for n, row in enumerate(tables.branch) if row[BR_STATUS]]
    return Network(
        id="grid",
        nodes=[{"id": int(row[BUS_I])} for row in tables.bus],
        branches=branches,
        contingencies=[{"id": f"K{b['id']}", "branches": [b["id"]]} for b in branches],
    )


def snapshots(tables: Tables, energy_only: bool = False) -> list[Snapshot]:
    """Load starts at 97% of the case's and falls by 0.2% an interval, with no initial state."""
    loads = {str(int(row[BUS_I])): mw for row in tables.bus if (mw := row[PD] + row[GS])}
    spread = np.random.default_rng(0).uniform(0, 1, len(tables.gen))  # $/MWh, against ties
    resources = [
        _resource(n, gen, cost, spread[n], energy_only)
        for n, (gen, cost) in enumerate(zip(tables.gen, tables.gencost, strict=False))
        if gen[GEN_STATUS] > 0 and gen[PMAX]
    ]
    total_mw = sum(loads.values())
    requirements = [
        {"id": product, "product": product, "requirement_mw": share * total_mw, "extra_mw": 190}
        for product, share in _REQUIREMENT_SHARES.items()
    ]
    return [
        Snapshot(
            market="bench",
            interval_start=f"2026-07-01T18:{5 * n:02}:00Z",
            network_id="grid",
            loads={node: mw * (0.97 - 0.002 * n) for node, mw in loads.items()},
            resources=resources,
            control_percent=95,
            compute_losses=not energy_only,
            reserve_requirements=[] if energy_only else requirements,
        )
        for n in range(INTERVALS)
    ]


def ramping_from(result: Result, snapshot: Snapshot) -> Snapshot:
    """The snapshot with each unit starting from that dispatch, at 2% of its size a minute."""
    initial_mw = {row.id: row.mw for row in result.resources}
    resources = []
    for resource in snapshot.resources:
        rate = 0.02 * resource.max_mw + 0.1
        ramps = {"ramp_up_mw_per_min": rate, "ramp_down_mw_per_min": rate}
        resources.append(
            resource.model_copy(update=ramps | {"initial_mw": initial_mw[resource.id]})
        )
    update = {"resources": resources}
    if links := getattr(snapshot, "links", None):  # the release has none
        sent_mw = {row.id: row.mw for row in result.links}
        update["links"] = [k.model_copy(update={"initial_mw": sent_mw[k.id]}) for k in links]
    return snapshot.model_copy(update=update)


def _branch(n: int, row: np.ndarray) -> dict[str, Any]:
    ratings = {"normal_mw": row[RATE_A], "emergency_mw": 1.1 * row[RATE_A]} if row[RATE_A] else {}
    return ratings | {
        "id": f"B{n}",
        "from_node": int(row[F_BUS]),
        "to_node": int(row[T_BUS]),
        "resistance_pu": row[BR_R],
        "reactance_pu": row[BR_X] * (row[TAP] or 1),
        "shift_degrees": row[SHIFT],
    }


def _resource(
    n: int, gen: np.ndarray, cost: np.ndarray, spread: float, energy_only: bool
) -> dict[str, Any]:
    low, high = gen[PMIN], gen[PMAX]
    price = cost[LINEAR] + cost[QUADRATIC] * (high + low) + spread
    resource = {"id": f"G{n}", "node": int(gen[GEN_BUS]), "min_mw": low, "max_mw": high}
    resource["offer"] = [
        {"up_to_mw": low + (high - low) * (k + 1) / _BLOCKS, "price": price * (0.84 + 0.04 * k)}
        for k in range(0 if high > low else _BLOCKS - 1, _BLOCKS)
    ]
    if energy_only or high <= low:
        return resource
    resource["reserve_offers"] = {
        "synchronized": {"max_mw": 0.15 * (high - low)},
        "thirty_minute": {"max_mw": 0.4 * (high - low)},
    }
    if low > 0 and high < 100 and n % 3 == 0:
        resource["fast_start"] = {
            "start_cost": 20 * high,
            "no_load_cost_per_hour": 3 * high,
            "min_run_minutes": 60,
        }
    return resource
