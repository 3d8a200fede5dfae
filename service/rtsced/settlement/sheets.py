"""A statement as the columns and rows of a file. Times are UTC, without a zone."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from rtsced.settlement.statement import Statement, hour_of

Sheet = tuple[dict[str, type], Iterator[tuple[Any, ...]]]

_SPAN: dict[str, type] = {"start_utc": datetime, "end_utc": datetime}
_MONEY: dict[str, type] = {"market": str, "partner": str, "paid_to_partner": Decimal, "payer": str}
_FIGURES = "market_flow_mw", "entitlement_mw", "monitoring_value", "non_monitoring_value", "price"


def intervals(statement: Statement) -> Sheet:
    columns = (
        _SPAN
        | {"hour_utc": datetime, "constraint": str}
        | _MONEY
        | {"monitoring_market": str}
        | dict.fromkeys(_FIGURES, float)
        | dict.fromkeys(("entitlement_from", "status", "cause"), str)
    )
    return columns, (
        (
            *_clocks(line.start, line.end, hour_of(line.start)),
            line.constraint,
            *_money(statement, line.paid_to_partner),
            line.monitoring_market,
            *(line.payment and getattr(line.payment, name) for name in _FIGURES),
            line.entitlement_from,
            line.status,
            line.cause,
        )
        for line in statement.lines
    )


def hours(statement: Statement) -> Sheet:
    return _SPAN | _MONEY | {"settled_lines": int, "unsettled_lines": int}, (
        (
            *_clocks(hour.start, hour.end),
            *_money(statement, hour.paid_to_partner if hour.settled else None),
            hour.settled,
            hour.unsettled,
        )
        for hour in statement.hours()
    )


def _clocks(*times: datetime) -> list[datetime]:
    return [time.replace(tzinfo=None) for time in times]


def _money(statement: Statement, dollars: Decimal | None) -> tuple[Any, ...]:
    return statement.market, statement.partner, dollars, statement.payer(dollars)
