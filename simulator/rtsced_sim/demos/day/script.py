"""What the demo adds to a real day, so that every kind of penalty factor comes into play."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache

from rtsced.inputs.importers.case import named_by_content
from rtsced.overrides import override_from
from rtsced_schemas import (
    M2M,
    Advice,
    Flowgate,
    Interface,
    Network,
    OfferBlock,
    Override,
    Resource,
    Result,
    Snapshot,
)
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds import rts_gmlc_data as data

MIDNIGHT = datetime(2020, 7, 27, tzinfo=UTC)
CONTROL_PERCENT = 95
TIE_PERCENT = 35
AGREED_VALUE = 750
OUTAGE = "C3"
OUTAGE_FROM = MIDNIGHT + timedelta(hours=14)
OUTAGE_UNTIL = MIDNIGHT + timedelta(hours=16)
ACCEPT_FROM = MIDNIGHT + timedelta(hours=15)

RULES = f"""\
[[agreements]]
partner = "ZONE-2"
penalty_factor = {AGREED_VALUE}
"""
FLOWGATES = [
    Flowgate(branch="CA-1", m2m=M2M(partner="ZONE-1"), control_percent=TIE_PERCENT),
    Flowgate(branch="CB-1", m2m=M2M(partner="ZONE-2"), control_percent=TIE_PERCENT),
]
INTERFACE = Interface(
    id="Z1-Z2", branches={"AB1": 1, "AB2": 1, "AB3": 1}, normal_mw=350, emergency_mw=700
)
DEMAND_RESPONSE = Resource(
    id="301_DR", node="301", max_mw=100, offer=[OfferBlock(up_to_mw=100, price=1200)]
)

SUMMARY = [
    f"Zone 3's ties, CA-1 and CB-1, are market-to-market (M2M) flowgates held to {TIE_PERCENT}% of "
    f"their ratings; other branches are held to {CONTROL_PERCENT}%. An agreement values CB-1 at "
    f"{AGREED_VALUE} $/MWh.",
    f"The lines from zone 1 to zone 2 form the interface {INTERFACE.id}, rated "
    f"{INTERFACE.normal_mw:.0f} MW.",
    f"Line {OUTAGE} is out from {OUTAGE_FROM:%H:%M} to {OUTAGE_UNTIL:%H:%M}. Meanwhile node "
    f"{DEMAND_RESPONSE.node} offers {DEMAND_RESPONSE.max_mw:.0f} MW of demand response "
    f"({DEMAND_RESPONSE.id}) at {DEMAND_RESPONSE.offer[0].price:,.0f} $/MWh.",
    f"At {ACCEPT_FROM:%H:%M} an operator accepts the engine's advice.",
]


@cache
def network() -> Network:
    scripted = {"id": "rts-gmlc-demo", "interfaces": [INTERFACE]}
    return named_by_content(data.network().model_copy(update=scripted))


def snapshots() -> Iterator[Snapshot]:
    for snapshot in rts_gmlc.snapshots(MIDNIGHT.date()):
        start = snapshot.interval_start
        outage = OUTAGE_FROM <= start < OUTAGE_UNTIL
        demand_response = DEMAND_RESPONSE.model_copy(update={"online": outage})
        yield snapshot.model_copy(
            update={
                "created_at": start,
                "network_id": network().id,
                "control_percent": CONTROL_PERCENT,
                "flowgates": FLOWGATES,
                "branches_out": [OUTAGE] if outage else [],
                "resources": [*snapshot.resources, demand_response],
            }
        )


def advice_to_accept(result: Result) -> Advice | None:
    """The operator only decides when: the constraint and the new factor are the engine's."""
    if not ACCEPT_FROM <= _end_of(result) < OUTAGE_UNTIL:
        return None
    violated = {row.id for row in result.constraints if row.outcome == "violated"}
    return next((advice for advice in result.advice if advice.constraint in violated), None)


def accept(advice: Advice, result: Result) -> Override:
    """The override holds from the next interval until the line is back."""
    now = _end_of(result)
    return override_from(
        advice, result, issued_at=now, effective_from=now, effective_until=OUTAGE_UNTIL
    )


def _end_of(result: Result) -> datetime:
    return result.interval_start + timedelta(minutes=result.interval_minutes)
