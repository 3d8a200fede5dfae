"""The Result as a whole."""

from operator import itemgetter
from typing import Any

import numpy as np

from rtsced.arrays import MW_TOLERANCE
from rtsced.dispatch.clearing import Clearing
from rtsced.dispatch.run import Run
from rtsced.dispatch.standing import Facilities
from rtsced.report.constraints import advice, constraint_results
from rtsced.report.resources import (
    reserve_results,
    reserves_by_resource,
    resource_rows,
    stability_results,
)
from rtsced.report.rounding import listed, number, rounded
from rtsced.report.warnings import warnings
from rtsced_schemas import Result
from rtsced_schemas.result import RunProof


def result_of(clearing: Clearing) -> Result:
    interval, snapshot, prices = clearing.interval, clearing.interval.snapshot, clearing.prices
    # The parts are rounded first, so that they add up to the published price.
    parts = [rounded(part) for part in (prices.energy, prices.congestion, prices.loss)]
    lmp = parts[0] + parts[1] + parts[2]
    islands = _islands(clearing)
    main = islands[interval.ranked_islands[0]] if interval.live.any() else {}
    stability, reduction_mw = stability_results(clearing, lmp)
    facilities, unenforced = Facilities(clearing), _unenforced(clearing)
    runs = {run.name: run for run in (clearing.dispatch, clearing.pricing)}
    # Long lists go in as plain rows: pydantic builds them several times faster in one call.
    return Result.model_validate(
        {
            "market": snapshot.market,
            "interval_start": snapshot.interval_start,
            "interval_minutes": snapshot.interval_minutes,
            "revision": snapshot.revision,
            "market_type": snapshot.market_type,
            "rules_digest": interval.rules.digest(),
            "network_digest": interval.grid.model.digest if interval.grid else None,
            "energy_price": main.get("energy_price"),
            "uncapped_energy_price": main.get("uncapped_energy_price"),
            **{
                field: number(sum(island[field] for island in islands))
                for field in ("shortage_mw", "surplus_mw", "losses_mw")
            },
            "production_cost": round(interval.fleet.production_cost(clearing.dispatch.mw), 2),
            "lmps": [
                {
                    "node": node,
                    "lmp": total,
                    "energy": energy,
                    "congestion": congestion,
                    "loss": loss,
                }
                for node, total, energy, congestion, loss in zip(
                    interval.node_ids, *map(listed, (lmp, *parts)), strict=True
                )
            ],
            "reserves": reserve_results(clearing),
            "islands": sorted(islands, key=itemgetter("id")),
            "constraints": constraint_results(facilities),
            "resources": resource_rows(clearing, lmp, reduction_mw),
            "advice": advice(facilities),
            "warnings": warnings(clearing, unenforced),
            "stability_limits": stability,
            "unenforced_contingencies": unenforced,
            "runs": [_proof(clearing, run) for run in runs.values()],
            "lossless_mw": _lossless_mw(clearing),
        }
    )


def _islands(clearing: Clearing) -> list[dict[str, Any]]:
    interval, imbalance_mw = clearing.interval, clearing.dispatch.imbalance_mw
    columns = {
        "load_mw": interval.island_load_mw,
        "energy_price": clearing.prices.island_energy,
        "uncapped_energy_price": clearing.prices.island_uncapped,
        "shortage_mw": np.where(imbalance_mw > MW_TOLERANCE, imbalance_mw, 0),
        "surplus_mw": np.where(imbalance_mw < -MW_TOLERANCE, -imbalance_mw, 0),
        "losses_mw": interval.losses_mw(clearing.dispatch.mw),
    }
    rows = zip(interval.island_ids, *map(listed, columns.values()), strict=True)
    return [dict(zip(("id", *columns), row, strict=True)) for row in rows]


def _unenforced(clearing: Clearing) -> list[str]:
    grid = clearing.interval.grid
    if not grid or not grid.screen:
        return []
    splitting = np.flatnonzero(grid.screen.outages.splits).tolist()
    return [grid.model.contingency_ids[contingency] for contingency in splitting]


def _lossless_mw(clearing: Clearing) -> dict[str, float]:
    if clearing.lossless is None:
        return {}
    mw = rounded(clearing.lossless.mw)
    return {clearing.interval.fleet.ids[resource]: mw[resource] for resource in np.flatnonzero(mw)}


def _proof(clearing: Clearing, run: Run) -> RunProof:
    interval, dispatch = clearing.interval, clearing.dispatch
    ids, mw = interval.fleet.ids, rounded(run.mw)
    reserves = {}
    if len(differing := np.flatnonzero(rounded(run.reserve_mw) != rounded(dispatch.reserve_mw))):
        held = reserves_by_resource(interval, run.reserve_mw)
        reserves = {ids[r]: held[r] for r in interval.reserves.resource[differing]}
    requirements = (requirement.id for requirement in interval.reserves.requirements)
    limits = (group.limit.id for group in interval.stability_groups if group.enforced)
    return RunProof(
        run=run.name,
        energy_prices={
            interval.island_ids[island]: number(run.energy_prices[island])
            for island in np.flatnonzero(interval.live)
        },
        reserve_prices=dict(zip(requirements, map(number, run.reserve_prices), strict=True)),
        stability_prices=dict(zip(limits, map(number, run.stability_prices), strict=True)),
        mw={ids[r]: mw[r] for r in np.flatnonzero(mw != rounded(dispatch.mw))},
        reserves=reserves,
        commitments={ids[r]: round(share, 9) + 0.0 for r, share in run.commitments.items()},
    )
