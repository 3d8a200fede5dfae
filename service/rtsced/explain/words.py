"""Phrases that several explanations share."""

from collections.abc import Sequence
from datetime import datetime

from rtsced.display import figure
from rtsced.explain.models import (
    DeviceKind,
    MarginalDevice,
    MarginalPartner,
    MarginalResource,
    OpportunityCost,
    Term,
)
from rtsced_schemas import ConstraintResult

VISIBLE = 0.005  # less does not show in two decimals

DEVICES: dict[DeviceKind, str] = {"link": "link", "phase_shifter": "phase shifter"}


def short(value: float) -> str:
    """Write it without decimals that are zero: for MW, and for penalty factors."""
    return "under 0.01" if 0 < value < VISIBLE else figure(value).rstrip("0").rstrip(".")


def clock(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


def hour(time: datetime) -> str:
    return f"{time:%H:%M}"


def named(names: Sequence[str], most: int = 3) -> str:
    """Write A, B and C; or A, B and 7 others."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(noun: str, names: Sequence[str]) -> str:
    """Write link A; or links A and B."""
    plural = "es" if noun.endswith("h") else "s"
    return f"{noun}{plural * (len(names) > 1)} {named(names)}"


def devices_named(devices: Sequence[MarginalDevice], kind: DeviceKind) -> str:
    names = [each.id for each in devices if each.kind == kind]
    return counted(DEVICES[kind], names) if names else ""


def partners_relief(partners: Sequence[MarginalPartner]) -> str:
    """Write more relief from east on FG; or a change in the relief from east on FG1 and FG2."""
    signs = {mw > 0 for each in partners for mw in each.relief_mw.values()}
    change = "a change in the" if len(signs) > 1 else "more" if True in signs else "less"
    sources = [f"{each.partner} on {named([*each.relief_mw])}" for each in partners]
    return f"{change} relief from {named(sources)}"


def across_link(other_end: str, price: float, delivered: float, receives: bool) -> str:
    """Return the price at one end of a link, from that at the other."""
    share, text = f"{delivered:.6g}", other_end
    if receives:
        text += f" plus the link's {figure(price)}" if price else ""
        return text + (f"{',' * bool(price)} over {share}" if delivered < 1 else "")
    text += f" times {share}" if delivered < 1 else ""
    return text + (f"{',' * bool(delivered < 1)} less the link's {figure(price)}" if price else "")


def set_by_factor(term: Term) -> str:
    return " at its penalty factor" if term.set_by == "penalty_factor" else ""


def adds(amount: float) -> str:
    return f"adds {figure(amount)}" if amount > 0 else f"takes off {figure(-amount)}"


def plus(amount: float) -> str:
    return f"{'plus' if amount > 0 else 'less'} {figure(abs(amount))}"


def with_costs(costs: Sequence[OpportunityCost]) -> str:
    """Return words to follow an offer: less 5.00 for the ramp at 18:05."""
    text = ""
    for cost in costs:
        cause = "stored energy"
        if cost.interval_start:
            cause = "the ramp at" if cost.cause == "later_ramp" else "the ramp from"
            cause += f" {hour(cost.interval_start)}"
        text += f" {plus(cost.amount)} for {cause}"
    return text


def offered_at(marginal: MarginalResource) -> str:
    text = f"offered at {figure(marginal.offer)}"
    if marginal.uncapped_offer is not None:
        text = (
            f"offered at {figure(marginal.uncapped_offer)} and held to the offer cap of "
            f"{figure(marginal.offer)}"
        )
    elif marginal.slope:
        text += " on its slope"
    text += with_costs(marginal.opportunity_costs)
    for part in marginal.adder_parts:
        text += f" {plus(part.amount)} for {part.pays_for}"
    return text


def held_to_the_cap(marginal: Sequence[MarginalResource]) -> str:
    """Return a closing clause, if any of them offers above the cap."""
    capped = [each for each in marginal if each.uncapped_offer is not None]
    if not capped:
        return ""
    offers = named([f"{each.resource}'s {figure(each.uncapped_offer)}" for each in capped])
    return f", with {offers} held to the offer cap of {figure(capped[0].offer)}"


def flow_against_target(row: ConstraintResult) -> str:
    if row.violation_mw:
        return f"{row.id} is {short(row.violation_mw)} MW over its target"
    if row.outcome == "binding":
        return f"{row.id} is at its target"
    return f"{row.id} is {short(row.target_mw - row.flow_mw)} MW under its target"
