"""The Result as a whole. Each family reports its own part."""

import numpy as np

from rtsced.model.family import ClearedInterval, Report, some_of
from rtsced.report.advice import advice
from rtsced.report.m2m import m2m_rows
from rtsced.report.rows import rows_of
from rtsced.rounding import listed, rounded
from rtsced_schemas import NodePrice, ResourceResult, Result, Snapshot


def result_of(cleared: ClearedInterval) -> Result:
    interval, snapshot, prices = cleared.interval, cleared.interval.snapshot, cleared.prices
    # The parts are rounded first, so that they add up to the published price.
    energy, congestion, loss = map(rounded, (prices.energy, prices.congestion, prices.loss))
    lmp = energy + congestion + loss
    report = Report(
        np.array([energy, congestion, loss]),
        lmp[interval.resource_node] + rounded(prices.site_adder)[interval.resource_site],
        {each.run: {"run": each.run} for each in cleared.solutions},
    )
    for family in cleared.families:
        family.report(cleared, report)
    _warn_of_initial_loads(snapshot, report)
    lmps = {"lmp": lmp, "energy": energy, "congestion": congestion, "loss": loss}
    return Result(
        market=snapshot.market,
        interval_start=snapshot.interval_start,
        interval_minutes=snapshot.interval_minutes,
        revision=snapshot.revision,
        market_type=snapshot.market_type,
        rules_digest=interval.rules.digest(),
        network_digest=interval.grid.model.digest if interval.grid else None,
        lmps=rows_of(
            NodePrice, {"node": interval.node_ids} | {k: listed(v) for k, v in lmps.items()}
        ),
        resources=rows_of(ResourceResult, report.resources),
        advice=advice(cleared),
        m2m=m2m_rows(cleared),
        warnings=[{"code": code, "message": message} for code, message in sorted(report.warnings)],
        runs=list(report.proofs.values()),
        **report.fields,
    )


def _warn_of_initial_loads(snapshot: Snapshot, report: Report) -> None:
    if snapshot.initial_loads is not None and (snapshot.constraints or snapshot.compute_losses):
        missing = snapshot.loads.keys() - snapshot.initial_loads.keys()
        if loaded := sorted(node for node in missing if snapshot.loads[node]):
            message = f"initial_loads is read as 0 MW at {some_of(loaded)}"
            report.warn("initial_load_missing", message)
