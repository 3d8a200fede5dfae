"""One flowgate's payment, from both sides' rows.

    dollars = (market flow - entitlement) x price x hours

The market flow is the non-monitoring side's. The price is the monitoring side's marginal value
where that flow is above the entitlement, and the non-monitoring side's own where it is below.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from rtsced_schemas import InputError, M2MResult
from rtsced_schemas.fields import Role

Cause = Literal["same_role", "no_entitlement", "entitlements_differ"]


class UnsettledError(InputError):
    """The two rows give no payment, for a cause that the markets must resolve."""

    def __init__(self, cause: Cause, message: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Payment:
    """Flows and values are in the direction of the monitoring side's row."""

    market_flow_mw: float
    """The non-monitoring side's, as is the entitlement."""
    entitlement_mw: float
    monitoring_value: float
    non_monitoring_value: float
    minutes: float

    @property
    def excess_mw(self) -> float:
        return float(self._excess_mw)

    @property
    def price(self) -> float:
        """$/MWh"""
        return self.monitoring_value if self._excess_mw > 0 else self.non_monitoring_value

    @property
    def dollars(self) -> Decimal:
        """Positive where the non-monitoring side pays. Half a cent rounds away from zero."""
        cents = self._excess_mw * _as_written(self.price) * _as_written(self.minutes) * 100 / 60
        rounded = int(abs(cents) + Fraction(1, 2))
        return Decimal(f"{rounded if cents > 0 else -rounded}e-2")

    @property
    def payer(self) -> Role | None:
        if not (dollars := self.dollars):
            return None
        return "non_monitoring" if dollars > 0 else "monitoring"

    @property
    def _excess_mw(self) -> Fraction:
        return _as_written(self.market_flow_mw) - _as_written(self.entitlement_mw)


def payment(
    one: M2MResult,
    other: M2MResult,
    *,
    entitlement_mw: float | None = None,
    minutes: float | None = None,
) -> Payment:
    """From the two sides' rows for one flowgate, in either order.

    By default the entitlement is the rows', and the minutes are those that their intervals share.
    """
    if one.constraint != other.constraint:
        raise InputError(f"the rows are of {one.constraint!r} and {other.constraint!r}")
    if one.role == other.role:
        raise UnsettledError("same_role", f"both sides claim the role {one.role}")
    monitoring, non_monitoring = (one, other) if one.role == "monitoring" else (other, one)
    if minutes is None:
        start = max(one.interval_start, other.interval_start)
        minutes = (min(interval_end(one), interval_end(other)) - start) / timedelta(minutes=1)
        if minutes <= 0:
            raise InputError(f"the rows of {one.constraint!r} are of different intervals")
    if entitlement_mw is None:
        entitlement_mw = _agreed_entitlement_mw(monitoring, non_monitoring)
    market_flow_mw, value = non_monitoring.market_flow_mw, non_monitoring.marginal_value
    if _opposed(one, other):
        # A value in the other direction is not that of any relief given in this one.
        market_flow_mw, value = 0.0 - market_flow_mw, 0.0
    return Payment(market_flow_mw, entitlement_mw, monitoring.marginal_value, value, minutes)


def interval_end(row: M2MResult) -> datetime:
    return row.interval_start + timedelta(minutes=row.interval_minutes)


def _agreed_entitlement_mw(monitoring: M2MResult, non_monitoring: M2MResult) -> float:
    stated = [
        r.entitlement_mw for r in (monitoring, non_monitoring) if r.entitlement_mw is not None
    ]
    if not stated:
        raise UnsettledError("no_entitlement", "neither side gives an entitlement")
    if stated[0] != stated[-1]:
        raise UnsettledError(
            "entitlements_differ",
            f"the entitlement is {stated[0]:,} MW on the monitoring side, "
            f"but {stated[-1]:,} MW on the other",
        )
    return stated[0]


def _opposed(one: M2MResult, other: M2MResult) -> bool:
    if (one.direction is None) == (other.direction is None):
        return one.direction != other.direction
    return one.flow_mw * other.flow_mw < 0


def _as_written(number: float) -> Fraction:
    """The decimal that a message shows, so that hand arithmetic gives the same cent."""
    return Fraction(str(number))
