"""The full market with batteries, and with a look-ahead on forecasts that are never quite right."""

import numpy as np

from rtsced_schemas import LookAheadStep, Resource, Result, Snapshot

BATTERIES = 50
_FORECAST_ERROR = 0.001  # of the load, one interval ahead; it grows with the root of the lead


def with_batteries(snapshot: Snapshot) -> Snapshot:
    """An hour of 100 MW at each of the largest loads, 30 to 70% full, and aiming for half."""
    nodes = sorted(snapshot.loads, key=snapshot.loads.get)[-BATTERIES:]
    terms = {"max_energy_mwh": 100, "final_energy_mwh": 50}
    terms |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    batteries = [
        Resource(
            id=f"S{node}",
            node=node,
            min_mw=-100,
            max_mw=100,
            offer=[{"up_to_mw": 0, "price": -0.5}, {"up_to_mw": 100, "price": 0.5}],
            reserve_offers={"synchronized": {"max_mw": 30}},
            storage={"energy_mwh": mwh, **terms},
        )
        for node, mwh in zip(nodes, np.linspace(30, 70, BATTERIES), strict=True)
    ]
    return snapshot.model_copy(update={"resources": [*snapshot.resources, *batteries]})


def looking_ahead(first: Snapshot, n: int, intervals: int) -> Snapshot:
    """The nth snapshot of a day on which load swings by 1% each way, once an hour."""
    leads = np.arange(intervals)
    errors = np.append(0, np.random.default_rng(n).normal(0, _FORECAST_ERROR, intervals - 1))
    shares = 0.99 + 0.01 * np.cos(2 * np.pi * (n + leads) / 12) + errors.cumsum()
    now, *later = (
        {node: mw * share for node, mw in first.loads.items()} for share in shares.tolist()
    )
    return first.model_copy(
        update={
            "interval_start": first.interval_start + np.timedelta64(5 * n, "m").item(),
            "loads": now,
            "look_ahead": [LookAheadStep(loads=loads) for loads in later],
        }
    )


def charged_as(result: Result, snapshot: Snapshot) -> Snapshot:
    """Each battery starts with the energy of that result, and has no ramp limit."""
    energy_mwh = {row.id: row.energy_mwh for row in result.resources}

    def carried(resource: Resource) -> Resource:
        storage = resource.storage.model_copy(update={"energy_mwh": energy_mwh[resource.id]})
        rates = dict.fromkeys(("ramp_up_mw_per_min", "ramp_down_mw_per_min"))
        return resource.model_copy(update={"storage": storage, **rates})

    resources = [carried(each) if each.storage else each for each in snapshot.resources]
    return snapshot.model_copy(update={"resources": resources})
