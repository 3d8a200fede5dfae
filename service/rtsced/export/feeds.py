"""Real-time results as the rows of PJM's Data Miner feeds, and of a few like them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

from rtsced.display import warn
from rtsced.store.backtests import Fields
from rtsced.store.results import ResultSet, StoredResult
from rtsced_schemas.fields import BASE_CASE

Cells = tuple[Any, ...]

_EASTERN = ZoneInfo("America/New_York")
_BEGINNING = dict.fromkeys(("datetime_beginning_utc", "datetime_beginning_ept"), datetime)
_VERSION: dict[str, type] = {"row_is_current": bool, "version_nbr": int}
_MADE_UP_IDS = 10**14  # fifteen digits, which a spreadsheet keeps whole


@dataclass(frozen=True)
class Feed:
    needs: str
    columns: dict[str, type]
    rows: Callable[[ResultSet], Iterator[Cells]]


def _clocks(time: datetime) -> tuple[datetime, datetime]:
    utc, eastern = (time.astimezone(zone).replace(tzinfo=None) for zone in (UTC, _EASTERN))
    return utc, eastern


def _day(time: datetime | None) -> datetime | None:
    return time and _clocks(time)[1].replace(hour=0, minute=0, second=0, microsecond=0)


def _versions(results: ResultSet) -> Iterator[tuple[StoredResult, bool]]:
    """Each real-time result, and whether it is its interval's current one."""
    carried = day_ahead = 0
    for (_, _, market_type), group in groupby(results, lambda result: result.key[:3]):
        versions = list(group)
        if market_type != "real_time":
            day_ahead += len(versions)
            continue
        current = max(versions, key=lambda result: (result.solved, result.key.revision))
        carried += not current.solved
        yield from ((r, r is current) for r in versions if r.solved or r is current)
    if carried:
        warn(f"{carried:,} intervals have prices that were carried forward, not solved")
    if day_ahead:
        warn(f"{day_ahead:,} day-ahead results are left out: this feed is real-time")


def _marginal_values(results: ResultSet) -> Iterator[Cells]:
    for result, current in _versions(results):
        start = result.key.interval_start
        end = start + timedelta(minutes=result.header["interval_minutes"])
        for row in result.lists["constraints"]:
            if current and row["marginal_value"] > 0:
                yield (
                    *_clocks(start),
                    *_clocks(end),
                    row["monitored_facility"],
                    row["contingency_facility"],
                    row["penalty_factor"],
                    row["control_percent"],
                    -row["marginal_value"],
                )


def _lmps(results: ResultSet) -> Iterator[Cells]:
    lacking = 0
    for result, current in _versions(results):
        rows, clocks = result.lists["lmps"], _clocks(result.key.interval_start)
        version = (current, result.key.revision + 1)
        for row in rows:
            voltage = f"{row['kv']:g} KV" if row.get("kv") else None
            kind = ("GEN" if row["generates"] else "LOAD") if "generates" in row else None
            pnode = (_pnode_id(row["node"]), row["node"], voltage, None, kind, row.get("zone"))
            yield (*clocks, *pnode, *_prices(row), *version)
        for name, kind, row in _aggregates(result):
            pnode = (_pnode_id(f"zone\0{name}"), name, None, None, kind, None)
            yield (*clocks, *pnode, *_prices(row), *version)
        if result.header["network_digest"] and not result.lists["aggregates"]:
            lacking += not all("zone" in row and "load_mw" in row for row in rows)
    if lacking:
        warn(f"{lacking:,} results have no zone rows, for want of their snapshot or network")


def _prices(row: Fields) -> Cells:
    return row["energy"], row["lmp"], row["congestion"], row["loss"]


def _pnode_id(name: str) -> int:
    """PJM's ids are numbers, so a name that is not one gets a number that depends on it alone."""
    if name.isascii() and name.isdigit() and len(name) < 15 and str(int(name)) == name:
        return int(name)
    hashed = int.from_bytes(hashlib.sha256(name.encode()).digest())
    return _MADE_UP_IDS + hashed % (9 * _MADE_UP_IDS)


def _aggregates(result: StoredResult) -> Iterator[tuple[str, str | None, Fields]]:
    """As published, with their type. The first release published none, so its zones are made."""
    nodes, published = result.lists["lmps"], result.lists["aggregates"]
    if not published:
        yield from ((zone, "ZONE", row) for zone, row in _zones(nodes))
        return
    zones = {row["zone"] for row in nodes if "zone" in row}
    other = None if result.header["network_digest"] and not zones else "HUB"
    for row in published:
        yield row["id"], "ZONE" if row["id"] in zones else other, row


def _zones(rows: list[Fields]) -> Iterator[tuple[str, Fields]]:
    """Prices weighted by the positive loads that have one. A zone without any has no row."""
    loaded = defaultdict(list)
    for row in rows:
        if row.get("zone") and row.get("load_mw", 0) > 0 and row["lmp"] is not None:
            loaded[row["zone"]].append(row)
    for zone, members in sorted(loaded.items()):
        load_mw = sum(row["load_mw"] for row in members)
        parts = {
            part: round(sum(row[part] * row["load_mw"] for row in members) / load_mw, 6) + 0.0
            for part in ("energy", "congestion", "loss")
        }
        yield zone, parts | {"lmp": round(sum(parts.values()), 6) + 0.0}


def _overrides(results: ResultSet) -> Iterator[Cells]:
    facilities = {
        row["id"]: (row["monitored_facility"], row["contingency_facility"])
        for result in results
        for row in result.lists["constraints"]
    }
    latest = {name: entry for (name, _), entry in sorted(results.overrides.items())}
    for seen, override in sorted(latest.values(), key=lambda entry: entry[1].effective_from):
        start, end, steps = override.effective_from, override.effective_until, override.steps or []
        if (
            override.market_type != "real_time"
            or start == end
            or not results.window.meets(start, end)
        ):
            continue
        if len(steps) > 1:
            warn(f"override {override.id!r} is a curve; the feed has room for its first step only")
        facility, _, contingency = override.constraint.partition("|")
        yield (
            *facilities.get(override.constraint, (facility, contingency or BASE_CASE)),
            steps[0].price,
            _day(start),
            _day(end and end - timedelta(microseconds=1)),
            _day(override.issued_at or seen),
        )


def _list_feed(
    name: str, id_field: str, heading: str, *numbers: str, words: tuple[str, ...] = ()
) -> Feed:
    """One of a result's lists, which has no feed of PJM's to follow."""

    def rows(results: ResultSet) -> Iterator[Cells]:
        for result, current in _versions(results):
            clocks, version = _clocks(result.key.interval_start), result.key.revision + 1
            # Rows that were carried forward would pass for this interval's in a settlement.
            for row in result.lists[name] if result.solved or name != "m2m" else ():
                yield (*clocks, row[id_field], *map(row.get, words + numbers), current, version)

    columns = dict.fromkeys((heading, *words), str) | dict.fromkeys(numbers, float)
    return Feed(name, _BEGINNING | columns | _VERSION, rows)


FEEDS = {
    "rt_marginal_value": Feed(
        "constraints",
        _BEGINNING
        | dict.fromkeys(("datetime_ending_utc", "datetime_ending_ept"), datetime)
        | dict.fromkeys(("monitored_facility", "contingency_facility"), str)
        | {
            "transmission_constraint_penalty_factor": float,
            "limit_control_percentage": float,
            "shadow_price": float,
        },
        _marginal_values,
    ),
    "rt_fivemin_hrl_lmps": Feed(
        "lmps",
        _BEGINNING
        | {"pnode_id": int}
        | dict.fromkeys(("pnode_name", "voltage", "equipment", "type", "zone"), str)
        | {
            "system_energy_price_rt": float,
            "total_lmp_rt": float,
            "congestion_price_rt": float,
            "marginal_loss_price_rt": float,
        }
        | _VERSION,
        _lmps,
    ),
    "rt_default_mv_override": Feed(
        "constraints",
        {"constraint_name": str, "contingency_description": str}
        | {"default_transmission_constraint_penalty_factor": float}
        | dict.fromkeys(("effective_day", "terminate_day", "posted_day"), datetime),
        _overrides,
    ),
    "rt_reserves": _list_feed(
        "reserves", "id", "requirement", "cleared_mw", "shortfall_mw", "price", "clearing_price"
    ),
    "rt_resources": _list_feed("resources", "id", "resource", "mw", "lmp"),
    "rt_links": _list_feed("links", "id", "link", "mw", "loss_mw"),
    "rt_phase_shifters": _list_feed("phase_shifters", "branch", "branch", "degrees", "flow_mw"),
    "rt_m2m": _list_feed(
        "m2m",
        "constraint",
        "constraint",
        *("market_flow_mw", "forward_mw", "reverse_mw", "entitlement_mw", "marginal_value"),
        *("partner_marginal_value", "requested_relief_mw", "partner_relief_mw"),
        words=("partner", "role", "direction", "coordination", "reception"),
    ),
}
