"""What becomes of each row from a partner, and what a usable one says in our own direction."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from pydantic import ValidationError

from rtsced.verify.columns import Floats
from rtsced.verify.m2m.flowgates import SIGN, SharedFlowgate
from rtsced_schemas import M2MResult, Snapshot
from rtsced_schemas.m2m import MOST_AGE_INTERVALS, Reception

_ABSURD_TIMES_LIMIT = 10
_NEVER_ABSURD_MW = 10_000.0


@dataclass(frozen=True)
class PartnerRow:
    sent: M2MResult
    sign: float
    """1 if it is given in our forward direction, and -1 if against it."""

    def relief_mw(self, snapshot: Snapshot) -> Floats:
        """Return how far each alternative lowers our forward flow, from the initial state."""
        to_come = self.sent.interval_start == snapshot.interval_start
        change_mw = (self.sent.flow_change_mw or 0.0) if to_come else 0.0
        return self.sign * (np.array(self.sent.alternative_relief_mw) - change_mw)


def receive(
    flowgates: list[SharedFlowgate], snapshot: Snapshot
) -> tuple[dict[str, PartnerRow], dict[str, list[Reception]]]:
    """Return, by flowgate, the usable rows and the receptions that fit each, plainest first."""
    usable: dict[str, PartnerRow] = {}
    receptions: dict[str, list[Reception]] = {}
    oldest = timedelta(minutes=MOST_AGE_INTERVALS * snapshot.interval_minutes)
    for flowgate in flowgates:
        if flowgate.m2m.from_partner is None:
            receptions[flowgate.id] = ["none"]
            continue
        try:
            sent = M2MResult.model_validate(flowgate.m2m.from_partner)
        except ValidationError:
            receptions[flowgate.id] = ["refused"]
            continue
        age = snapshot.interval_start - sent.interval_start
        faulty = age < timedelta(0) or not _fits(flowgate, sent) or _is_absurd(flowgate, sent)
        faulty |= flowgate.on_network and not sent.direction and not _has_initial_state(snapshot)
        if age > oldest:
            receptions[flowgate.id] = ["stale", "refused"] if faulty else ["stale"]
        elif faulty:
            receptions[flowgate.id] = ["refused"]
        else:
            # Only a solver can tell whether a dispatch can be found with it.
            receptions[flowgate.id] = ["usable", "refused"]
            usable[flowgate.id] = PartnerRow(sent, _sign(flowgate, sent))
    for name in _at_odds(flowgates, usable):
        del usable[name]
        receptions[name] = ["refused"]
    return usable, receptions


def _fits(flowgate: SharedFlowgate, sent: M2MResult) -> bool:
    if (sent.constraint, sent.coordination) != (flowgate.id, flowgate.method):
        return False
    if sent.role == flowgate.m2m.role:
        return False
    if flowgate.method == "relief_curve":
        return bool(sent.alternative_costs)
    return flowgate.monitoring or sent.requested_relief_mw is not None


def _has_initial_state(snapshot: Snapshot) -> bool:
    given_mw = [resource.initial_mw for resource in snapshot.resources if resource.online]
    return None not in [*given_mw, *(link.initial_mw for link in snapshot.links)]


def _is_absurd(flowgate: SharedFlowgate, sent: M2MResult) -> bool:
    figures_mw = [
        *(sent.flow_mw, sent.flow_change_mw, sent.market_flow_mw, sent.partner_market_flow_mw),
        *(sent.requested_relief_mw, sent.partner_relief_mw, *sent.alternative_relief_mw),
    ]
    most_mw = max(_ABSURD_TIMES_LIMIT * flowgate.size_mw, _NEVER_ABSURD_MW)
    return any(abs(mw) > most_mw for mw in figures_mw if mw)


def _sign(flowgate: SharedFlowgate, sent: M2MResult) -> float:
    if flowgate.on_network == (sent.direction is not None):
        return SIGN[sent.direction]
    return -1.0 if sent.flow_mw * (flowgate.initial_flow_mw or 0.0) < 0 else 1.0


def _at_odds(flowgates: list[SharedFlowgate], usable: dict[str, PartnerRow]) -> list[str]:
    """Return the rows whose alternatives are not those of the same partner's newest."""
    curves = [
        (flowgate.m2m.partner, usable[flowgate.id].sent)
        for flowgate in flowgates
        if flowgate.method == "relief_curve" and flowgate.id in usable
    ]
    newest: dict[str, M2MResult] = {}
    for partner, sent in curves:
        if partner not in newest or sent.interval_start > newest[partner].interval_start:
            newest[partner] = sent
    return [
        sent.constraint
        for partner, sent in curves
        if sent.interval_start != newest[partner].interval_start
        or sent.alternative_costs != newest[partner].alternative_costs
    ]
