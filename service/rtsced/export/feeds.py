"""Real-time results as the rows of PJM's Data Miner feeds, and of a few like them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from rtsced.display import warn
from rtsced.store.results import ResultSet, StoredResult, by_interval
from rtsced_schemas.fields import BASE_CASE
from rtsced_schemas.lists import AWARD_COLUMNS, LISTS, Fields, as_text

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
    """Yield each real-time result, and whether it is its interval's current one."""
    carried = day_ahead = 0
    for versions, current in by_interval(results):
        if current.key.market_type != "real_time":
            day_ahead += len(versions)
            continue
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


class _Layout(NamedTuple):
    """How a list's feed departs from the list's own fields. A further field comes last."""

    id_heading: str | None = None
    first: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()


# PJM's feeds hold the first three, and only data frames give the rest.
_NO_FEED = "lmps", "aggregates", "constraints", "advice", "warnings", "islands", "stability_limits"
_LAYOUTS = {
    "reserves": _Layout("requirement"),
    "resources": _Layout(
        "resource",
        left_out=(
            *AWARD_COLUMNS,
            "stability_reduction_mw",
            "lost_opportunity_excluded",
            "energy_mwh",
        ),
    ),
    "links": _Layout("link"),
    "m2m": _Layout(
        first=(
            *("partner", "role", "direction", "coordination", "reception", "market_flow_mw"),
            *("forward_mw", "reverse_mw", "entitlement_mw", "marginal_value"),
            *("partner_marginal_value", "requested_relief_mw", "partner_relief_mw"),
        ),
        left_out=(
            *("interval_start", "interval_minutes", "dispatch_marginal_value", "flow_mw"),
            *(
                "flow_change_mw",
                "partner_market_flow_mw",
                "alternative_costs",
                "alternative_relief_mw",
            ),
        ),
    ),
}


def _list_feed(name: str) -> Feed:
    """Return the feed of a list that has no feed of PJM's to follow."""
    listed, layout = LISTS[name], _LAYOUTS.get(name, _Layout())
    fields = dict.fromkeys((listed.id_field, *layout.first, *listed.columns))
    kinds = {field: listed.columns[field].kind for field in fields if field not in layout.left_out}

    def cell(row: Fields, field: str) -> Any:
        return as_text(value) if isinstance(value := row.get(field), list | dict) else value

    def rows(results: ResultSet) -> Iterator[Cells]:
        for result, current in _versions(results):
            clocks, version = _clocks(result.key.interval_start), result.key.revision + 1
            # Rows that were carried forward would pass for this interval's in a settlement.
            for row in result.lists[name] if result.solved or name != "m2m" else ():
                yield (*clocks, *(cell(row, field) for field in kinds), current, version)

    headings = {listed.id_field: layout.id_heading}
    columns = {headings.get(f) or f: str if k in (list, dict) else k for f, k in kinds.items()}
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
} | {f"rt_{name}": _list_feed(name) for name in LISTS if name not in _NO_FEED}
