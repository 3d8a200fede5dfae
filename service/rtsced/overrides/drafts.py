"""Making overrides: from advice, and to end another. No I/O."""

from datetime import datetime

from rtsced.times import format_time
from rtsced_schemas import (
    Advice,
    InputError,
    MarginalValuesMessage,
    Override,
)
from rtsced_schemas.decoding import validate


def default_id(constraint: str, start: datetime, day_ahead: bool) -> str:
    return f"{constraint[:400]}@{format_time(start)}{'/day-ahead' if day_ahead else ''}"


def override_from(advice: Advice, result: MarginalValuesMessage, **fields: object) -> Override:
    """The override that accepts a result's advice. `fields` replace any of its own.

    It starts with that result's interval. Only the caller can say `coordinated_with`.
    """
    if advice.needs_coordination and not fields.get("coordinated_with"):
        partners = [row.m2m_partner for row in result.constraints if row.id == advice.constraint]
        raise InputError(
            f"{advice.constraint} is an M2M constraint: agree the change with the partner, "
            f"then give --coordinated-with {(partners and partners[0]) or 'PARTNER'}"
        )
    day_ahead = result.market_type == "day_ahead"
    own = {
        "id": default_id(advice.override_constraint, result.interval_start, day_ahead),
        "constraint": advice.override_constraint,
        "penalty_factor": advice.recommended_penalty_factor,
        "reason": "reliability",
        "note": f"Advice to {advice.action} the factor at {format_time(result.interval_start)}",
        "market_type": result.market_type,
        "run": "dispatch" if day_ahead else None,  # advice judges the dispatch run
        "effective_from": result.interval_start,
    }
    return validate(Override, own | {k: v for k, v in fields.items() if v is not None})


def ended(override: Override, at: datetime) -> Override:
    """The revision that ends an override, or withdraws one not yet started. It extends none."""
    until = max(min(at, override.effective_until or at), override.effective_from)
    changes = {"revision": override.revision + 1, "issued_at": None, "effective_until": until}
    return validate(Override, dict(override) | changes)


def parse_curve(text: str) -> list[dict[str, str | None]]:
    """`102:500,2000` is 500 $/MWh up to 102% of the target, and 2,000 above."""
    steps = [step.rpartition(":") for step in text.split(",")]
    return [
        {"up_to_percent": percent.strip() or None, "price": p.strip()} for percent, _, p in steps
    ]
