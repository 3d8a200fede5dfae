"""The full market with five flowgates that it shares with a partner, all of them congested."""

import numpy as np

from benchmarks.full_market import Tables
from benchmarks.operator_market import case_flows_mw
from rtsced import Engine
from rtsced_schemas import M2M, Flowgate, M2MResult, Network, Ratings, Rules, Snapshot

FLOWGATES, _ALTERNATIVES = 5, 60
RULES = Rules(agreements=[{"partner": "partner", "coordination": "relief_curve"}])


def congested(network: Network, snapshots: list[Snapshot], tables: Tables) -> list[Snapshot]:
    """Every 20th of the busiest branches is tagged, with a target 5% below its first flow."""
    busiest = np.abs(case_flows_mw(tables)).argsort()[::-20][:FLOWGATES]
    tags = [
        Flowgate(branch=f"B{n}", m2m=M2M(partner="partner", role=role))
        for n, role in zip(busiest, ["monitoring", "non_monitoring"] * FLOWGATES, strict=False)
    ]
    rows = Engine(network).solve(snapshots[0].model_copy(update={"flowgates": tags})).m2m
    ratings = {row.constraint: Ratings(normal_mw=row.flow_mw, emergency_mw=1e5) for row in rows}
    return [each.model_copy(update={"flowgates": tags, "ratings": ratings}) for each in snapshots]


def with_rows(snapshot: Snapshot, own_rows: list[M2MResult]) -> Snapshot:
    """The partner answers our last rows with relief whose cost rises with its square."""
    relief_mw = np.random.default_rng(0).uniform(-20, 60, (FLOWGATES, _ALTERNATIVES))
    relief_mw[:, 0] = 0
    rows = {
        row.constraint: row.model_copy(
            update={
                "role": "monitoring" if row.role == "non_monitoring" else "non_monitoring",
                "alternative_costs": (0.03 * (relief_mw**2).sum(axis=0)).tolist(),
                "alternative_relief_mw": mw.tolist(),
                "interval_start": snapshot.interval_start,
                "flow_change_mw": 0.0,
            }
        )
        for row, mw in zip(own_rows, relief_mw, strict=True)
    }
    tags = [
        Flowgate(branch=tag.branch, m2m=M2M(**dict(tag.m2m) | {"from_partner": rows[tag.branch]}))
        for tag in snapshot.flowgates
    ]
    return snapshot.model_copy(update={"flowgates": tags})
