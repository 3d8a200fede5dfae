"""Phrases that several explanations share."""

from collections.abc import Sequence
from datetime import datetime

from rtsced.display.tables import figure
from rtsced.explain.models import MarginalResource
from rtsced_schemas import ConstraintResult

VISIBLE = 0.005  # less does not show in two decimals

ADDERS = {
    "commitment": "start-up and no-load costs",
    "reserves": "the reserves that it gives up",
    "stability_limit": "room under its stability limit",
}


def short(value: float) -> str:
    """Without decimals that are zero: for MW, and for penalty factors."""
    return "under 0.01" if 0 < value < VISIBLE else figure(value).rstrip("0").rstrip(".")


def clock(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


def named(names: Sequence[str], most: int = 3) -> str:
    """A, B and C; or A, B and 7 others."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def adds(amount: float) -> str:
    return f"adds {figure(amount)}" if amount > 0 else f"takes off {figure(-amount)}"


def offering(marginal: MarginalResource) -> str:
    text = f"{marginal.resource}, offered at {figure(marginal.offer)}"
    if marginal.adder_for:
        return f"{text} plus {figure(marginal.adder)} for {ADDERS[marginal.adder_for]}"
    return text


def flow_against_target(row: ConstraintResult) -> str:
    if row.violation_mw:
        return f"{row.id} is {short(row.violation_mw)} MW over its target"
    if row.outcome == "binding":
        return f"{row.id} is at its target"
    return f"{row.id} is {short(row.target_mw - row.flow_mw)} MW under its target"
