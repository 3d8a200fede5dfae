"""Which two markets are settled, and the one version of each interval that counts for each."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from rtsced.settlement.sources import Source, Version
from rtsced_schemas import InputError, M2MResult

_SETTLED_FROM = "role", "market_flow_mw", "marginal_value", "direction", "entitlement_mw"


@dataclass(frozen=True)
class SideInterval:
    start: datetime
    end: datetime
    rows: dict[str, M2MResult]
    """By flowgate."""
    solved: bool
    contradicted: bool
    """Two messages of its highest revision would settle differently."""


@dataclass(frozen=True)
class Side:
    market: str
    intervals: list[SideInterval]


def sides(
    one: Source, other: Source, market: str | None, partner: str | None, aliases: Mapping[str, str]
) -> tuple[Side, Side]:
    """`aliases` give the market that a row means by its `partner`, where that is not its name."""
    pairs = [(a, b) for a in _markets(one, market) for b in _markets(other, partner) if a != b]
    if not pairs:
        [name] = _markets(one, market)
        raise InputError(f"both sides are the market {name!r}; give each side's own source")
    if len(pairs) > 1:
        choices = "; ".join(f"--market {a} --partner {b}" for a, b in pairs[:6])
        raise InputError(f"the sources have several markets, so choose two: {choices}")
    [(market, partner)] = pairs
    found = _side(one, market, partner, aliases), _side(other, partner, market, aliases)
    if not any(interval.rows for side in found for interval in side.intervals):
        raise InputError(f"neither {market} nor {partner} has an m2m row")
    return found


def _markets(source: Source, wanted: str | None) -> list[str]:
    if wanted is None:
        return sorted(source.markets)
    if wanted not in source.markets:
        held = ", ".join(sorted(source.markets))
        raise InputError(f"{source.path}: has nothing of the market {wanted!r}, only of {held}")
    return [wanted]


def _side(source: Source, market: str, partner: str, aliases: Mapping[str, str]) -> Side:
    versions = source.markets[market]
    named = {row.partner for version in versions for row in version.rows}
    names = {partner} | {name for name, meant in aliases.items() if meant == partner}
    if named and not named & names:
        raise InputError(
            f"{source.path}: the rows of {market} are for {', '.join(map(repr, sorted(named)))}, "
            f"not {partner!r}; if that is the same market, give --alias {min(named)}={partner}"
        )
    by_start = defaultdict(list)
    for version in versions:
        if version.sent_to is None or version.sent_to in names:
            by_start[version.start].append(version)
    intervals = (_current(by_start[start], names) for start in sorted(by_start))
    return Side(market, [interval for interval in intervals if interval])


def _current(versions: list[Version], partner_names: set[str]) -> SideInterval | None:
    highest = max(version.rank for version in versions)
    best = [version for version in versions if version.rank == highest]
    minutes = max(version.minutes or 0 for version in best)
    if not minutes:
        return None
    rows = [{r.constraint: r for r in v.rows if r.partner in partner_names} for v in best]
    figures = [
        {name: [getattr(row, field) for field in _SETTLED_FROM] for name, row in each.items()}
        for each in rows
    ]
    lengths = {version.minutes for version in best if version.minutes}
    differ = len(lengths) > 1 or any(each != figures[0] for each in figures)
    merged = {name: row for each in rows for name, row in each.items()}
    start = best[0].start
    return SideInterval(start, start + timedelta(minutes=minutes), merged, highest.solved, differ)
