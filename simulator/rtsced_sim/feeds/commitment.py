"""Which thermal units of RTS-GMLC run, and how high they may go: a priority list, cheapest first.

Slow units are committed on the day-ahead series. Quick ones cover what is still missing in real
time, where the wind can be 2,000 MW from its forecast.
"""

from functools import cache
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from rtsced_sim.feeds import rts_gmlc_data as rts_gmlc
from rtsced_sim.feeds.rts_gmlc_data import Series, Thermal

PER_HOUR = 12
_QUICK_HOURS = 4  # units with a minimum run up to this are committed in real time
_WIND_CREDIT = 0.7  # the share of forecast wind that slow units are planned around

Imports = tuple[tuple[tuple[str, ...], float], ...]
"""Regions, as the beginnings of their nodes' ids, each with the MW that it may import."""

ONE_MARKET: Imports = (
    (("1", "2", "3"), -400),  # the system holds back its largest unit
    (("1",), 700),
    (("2",), 700),
    (("3",), 400),
    (("207", "208"), 200),  # load pockets, fed by one line if the other trips
    (("307", "308"), 200),
)

Mw = NDArray[np.float64]
Needs = dict[tuple[str, ...], Mw]
"""The thermal capacity still wanted in each region."""


def ceilings(real_time: Series, first: int, imports: Imports = ONE_MARKET) -> dict[str, Mw]:
    """Return each unit's highest output, 0 if off, for a real-time series that begins at `first`.

    Quick units look some hours either way, so the series should reach a day beyond the
    intervals wanted.
    """
    needs = _needs(real_time, imports, wind_credit=1.0)
    stop = first + len(next(iter(needs.values())))
    slow = {unit: ceiling[first:stop] for unit, ceiling in _slow_ceilings(imports).items()}
    for unit, ceiling in slow.items():
        _cover(needs, unit, ceiling)
    quick = [unit for unit in rts_gmlc.thermals() if unit not in slow]
    return {unit.id: ceiling for unit, ceiling in (slow | _commit(quick, needs)).items()}


@cache
def _slow_ceilings(imports: Imports) -> dict[Thermal, Mw]:
    """Commit for the whole year, so that a day is the same in any range that has it."""
    hourly = _needs(rts_gmlc.series("DAY_AHEAD", 0, 24 * rts_gmlc.DAYS), imports, _WIND_CREDIT)
    needs = {region: np.repeat(mw, PER_HOUR) for region, mw in hourly.items()}
    slow = [unit for unit in rts_gmlc.thermals() if unit.min_up_hours > _QUICK_HOURS]
    return _commit(slow, needs)


def _needs(series: Series, imports: Imports, wind_credit: float) -> Needs:
    net_load = {
        node: series[area] * share for node, (area, share) in rts_gmlc.load_shares().items()
    }
    for unit in rts_gmlc.renewables():
        output = series[unit.id] * (wind_credit if unit.is_wind else 1)
        net_load[unit.node] = net_load.get(unit.node, 0) - output
    return {
        region: np.sum([mw for node, mw in net_load.items() if node.startswith(region)], axis=0)
        - import_mw
        for region, import_mw in imports
    }


def _commit(units: list[Thermal], needs: Needs) -> dict[Thermal, Mw]:
    committed = {}
    for unit in sorted(units, key=lambda unit: (unit.full_load_price, unit.id)):
        short = np.any([mw > 0 for mw in _served_by(unit, needs)], axis=0)
        baseload = unit.min_mw > 0.9 * unit.max_mw
        committed[unit] = _ceiling(unit, np.logical_or(short, baseload))
        _cover(needs, unit, committed[unit])
    return committed


def _served_by(unit: Thermal, needs: Needs) -> list[Mw]:
    return [mw for region, mw in needs.items() if unit.node.startswith(region)]


def _cover(needs: Needs, unit: Thermal, ceiling: Mw) -> None:
    for mw in _served_by(unit, needs):
        mw -= ceiling


def _ceiling(unit: Thermal, wanted: NDArray[np.bool_]) -> Mw:
    """A unit ramps up from 0 MW before it is wanted and down to 0 MW afterwards."""
    step_mw = unit.ramp_mw_per_min * 5
    lead = ceil(unit.min_mw / step_mw)
    runs = _runs(
        maximum_filter1d(wanted, 2 * lead + 1),
        min_up=ceil(unit.min_up_hours * PER_HOUR),
        min_down=ceil(unit.min_down_hours * PER_HOUR),
    )
    ceiling = np.zeros(len(wanted))
    for start, stop in runs:
        intervals = np.arange(start, min(stop, len(wanted)))
        since_start = intervals - start + 1 if start else np.inf
        until_stop = stop - intervals if stop < len(wanted) else np.inf
        ceiling[intervals] = np.minimum(step_mw * np.minimum(since_start, until_stop), unit.max_mw)
    return ceiling.round(2)


def _runs(wanted: NDArray[np.bool_], min_up: int, min_down: int) -> list[tuple[int, int]]:
    """Return the runs of `wanted`, each stretched to the minimum and joined over short rests."""
    runs: list[tuple[int, int]] = []
    edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        stop = max(stop, start + min_up)
        if runs and start - runs[-1][1] < min_down:
            start, _ = runs.pop()
        runs.append((start, stop))
    return runs
