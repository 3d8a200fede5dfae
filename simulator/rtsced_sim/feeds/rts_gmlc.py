"""The RTS-GMLC system's five-minute snapshots, for any days of 2020."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice

import numpy as np

from rtsced.inputs.importers.case import Case
from rtsced_schemas import (
    FastStart,
    InputError,
    OfferBlock,
    Resource,
    Snapshot,
)
from rtsced_schemas.decoding import validate
from rtsced_sim.feeds import commitment
from rtsced_sim.feeds import rts_gmlc_data as rts_gmlc
from rtsced_sim.feeds.rts_gmlc_data import DAYS, FIRST_DAY, LEFT_OUT, Renewable, Thermal, network

MARKET = "rts-gmlc"
PER_DAY = 288
_MIDNIGHT = datetime.combine(FIRST_DAY, time(), UTC)


def snapshots(
    first_day: date,
    days: int = 1,
    market: str = MARKET,
    imports: commitment.Imports = commitment.ONE_MARKET,
) -> Iterator[Snapshot]:
    """The snapshots have no initial_mw, and so no ramp limits, until a closed loop gives it.

    The data's local times are stamped as UTC.
    """
    offset = (first_day - FIRST_DAY).days
    if offset < 0 or days < 1 or offset + days > DAYS:
        asked = str(first_day) if days == 1 else f"{days} days from {first_day}"
        raise InputError(f"RTS-GMLC has the days 2020-01-01 to 2020-12-31 only, not {asked}")
    empty = {"market": market, "interval_start": _MIDNIGHT, "loads": {}, "resources": []}
    validate(Snapshot, empty)  # refuses a bad name now, and as bad input
    return _snapshots(range(offset * PER_DAY, (offset + days) * PER_DAY), market, imports)


def rts_gmlc_case(at: datetime | str) -> Case:
    """Return RTS-GMLC in the five minutes that hold a time of its own clock in 2020."""
    at = datetime.fromisoformat(at) if isinstance(at, str) else at
    snapshot = next(islice(snapshots(at.date()), (60 * at.hour + at.minute) // 5, None))
    return Case(network(), snapshot, list(LEFT_OUT))


def _snapshots(intervals: range, market: str, imports: commitment.Imports) -> Iterator[Snapshot]:
    first = max(intervals.start - PER_DAY, 0)
    series = rts_gmlc.series("REAL_TIME", first, intervals.stop + PER_DAY)
    ceilings = commitment.ceilings(series, first, imports)
    shares, thermals, renewables = (
        rts_gmlc.load_shares(),
        rts_gmlc.thermals(),
        rts_gmlc.renewables(),
    )
    loads = np.column_stack([series[area] * share for area, share in shares.values()]).round(2)
    thermal_mw = np.column_stack([ceilings[unit.id] for unit in thermals])
    renewable_mw = np.column_stack([series[unit.id] for unit in renewables])
    minutes_online = _minutes_online(thermal_mw)
    for interval in intervals:
        row = interval - first
        yield Snapshot(
            schema_version=1,
            market=market,
            interval_start=_MIDNIGHT + timedelta(minutes=5 * interval),
            network_id=rts_gmlc.network().id,
            loads=dict(zip(shares, loads[row].tolist(), strict=True)),
            resources=[
                *map(_thermal, thermals, thermal_mw[row].tolist(), minutes_online[row].tolist()),
                *map(_renewable, renewables, renewable_mw[row].tolist()),
            ],
            links=rts_gmlc.links(),
        )


def _minutes_online(ceilings: commitment.Mw) -> commitment.Mw:
    """Counted up to an hour, past which it changes nothing for a fast-start unit."""
    minutes, running = np.zeros_like(ceilings), ceilings > 0
    for back in range(1, commitment.PER_HOUR + 1):
        running[back:] &= ceilings[:-back] > 0
        minutes += 5 * running
    return minutes


@lru_cache(maxsize=4096)
def _thermal(unit: Thermal, ceiling_mw: float, minutes_online: float) -> Resource:
    resource = Resource(
        id=unit.id,
        node=unit.node,
        min_mw=min(unit.min_mw, ceiling_mw or unit.min_mw),
        max_mw=ceiling_mw or unit.max_mw,
        online=ceiling_mw > 0,
        ramp_up_mw_per_min=unit.ramp_mw_per_min,
        ramp_down_mw_per_min=unit.ramp_mw_per_min,
        offer=list(unit.offer),
    )
    if unit.min_up_hours > 1 or not resource.online:  # nothing here could start one on advice
        return resource
    fast_start = FastStart(
        start_cost=unit.start_cost,
        no_load_cost_per_hour=unit.no_load_cost_per_hour,
        min_run_minutes=60 * unit.min_up_hours,
        minutes_online=minutes_online,
    )
    return resource.model_copy(update={"fast_start": fast_start})


@lru_cache(maxsize=4096)
def _renewable(unit: Renewable, available_mw: float) -> Resource:
    return Resource(
        id=unit.id,
        node=unit.node,
        min_mw=available_mw if unit.must_take else 0,
        max_mw=available_mw,
        offer=[OfferBlock(up_to_mw=unit.max_mw, price=0)],
    )
