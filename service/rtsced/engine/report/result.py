"""The Result as a whole. Each family reports its own part."""

from typing import Any

import numpy as np

from rtsced.engine.advice.facilities import advice
from rtsced.engine.arrays import Floats
from rtsced.engine.model.family import ClearedInterval, Report, some_of
from rtsced.engine.report.rows import rows_of
from rtsced.engine.rounding import listed, rounded
from rtsced.version import VERSION
from rtsced_schemas import LookAheadResult, NodePrice, ResourceResult, Result, Snapshot


def result_of(cleared: ClearedInterval) -> Result:
    interval, snapshot, report = cleared.interval, cleared.interval.snapshot, _report(cleared)
    _warn_of_initial_loads(snapshot, report)
    return Result(
        market=snapshot.market,
        interval_start=snapshot.interval_start,
        interval_minutes=snapshot.interval_minutes,
        revision=snapshot.revision,
        market_type=snapshot.market_type,
        engine_version=VERSION,
        rules_digest=interval.rules.digest(),
        network_digest=interval.grid.model.digest if interval.grid else None,
        lmps=node_prices(cleared),
        advice=advice(cleared),
        look_ahead_intervals=len(cleared.later),
        look_ahead=[_advisory(each, report) for each in cleared.later],
        **_fields(report),
    )


def node_prices(cleared: ClearedInterval) -> list[NodePrice]:
    energy, congestion, loss = _components(cleared)
    prices = {
        "lmp": energy + congestion + loss,
        "energy": energy,
        "congestion": congestion,
        "loss": loss,
    }
    columns = {name: listed(column) for name, column in prices.items()}
    return rows_of(NodePrice, {"node": cleared.interval.node_ids} | columns)


def _components(cleared: ClearedInterval) -> Floats:
    """The parts are rounded first, so that they add up to the published price."""
    return rounded(
        np.array([cleared.prices.energy, cleared.prices.congestion, cleared.prices.loss])
    )


def _advisory(cleared: ClearedInterval, first: Report) -> LookAheadResult:
    snapshot, report = cleared.interval.snapshot, _report(cleared)
    report.warnings -= first.warnings
    return LookAheadResult(
        interval_start=snapshot.interval_start,
        interval_minutes=snapshot.interval_minutes,
        **_fields(report),
    )


def _report(cleared: ClearedInterval) -> Report:
    interval, prices = cleared.interval, cleared.prices
    energy, congestion, loss = components = _components(cleared)
    lmp = energy + congestion + loss
    report = Report(
        components,
        lmp[interval.resource_node] + rounded(prices.site_adder)[interval.resource_site],
        {each.run: {"run": each.run} for each in cleared.solutions},
    )
    for family in cleared.families:
        family.report(cleared, report)
    return report


def _fields(report: Report) -> dict[str, Any]:
    return report.fields | {
        "resources": rows_of(ResourceResult, report.resources),
        "warnings": [{"code": code, "message": text} for code, text in sorted(report.warnings)],
        "runs": list(report.proofs.values()),
    }


def _warn_of_initial_loads(snapshot: Snapshot, report: Report) -> None:
    if snapshot.initial_loads is not None and (snapshot.constraints or snapshot.compute_losses):
        missing = snapshot.loads.keys() - snapshot.initial_loads.keys()
        if loaded := sorted(node for node in missing if snapshot.loads[node]):
            message = f"initial_loads is read as 0 MW at {some_of(loaded)}"
            report.warn("initial_load_missing", message)
