"""The result's row for each shared flowgate, which is also the message to the partner."""

from collections.abc import Mapping

from rtsced.engine.families.m2m.loadings import SharedLoading, shared_loadings
from rtsced.engine.families.m2m.outgoing import Outgoing
from rtsced.engine.families.transmission.m2m import NetworkFlowgate
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.rounding import number
from rtsced_schemas import M2MResult


def m2m_rows(cleared: ClearedInterval, outgoing: Mapping[str, Outgoing]) -> list[M2MResult]:
    return [
        _row(cleared, each, outgoing.get(each.flowgate.exchange.id, Outgoing()))
        for each in shared_loadings(cleared)
    ]


def _row(cleared: ClearedInterval, shared: SharedLoading, sent: Outgoing) -> M2MResult:
    interval, flowgate, sign = cleared.interval, shared.flowgate, shared.sign
    exchange, theirs = flowgate.exchange, flowgate.exchange.row
    terms_mw = sign * flowgate.market_flow_terms(cleared.dispatch.mw, interval.load_mw)
    forward_mw, reverse_mw = number(terms_mw.clip(min=0).sum()), number(terms_mw.clip(max=0).sum())
    direction = "forward" if sign > 0 else "reverse"
    change_mw = (
        shared.own_flow_mw - sign * flowgate.initial_flow_mw()
        if flowgate.has_initial_flow
        else None
    )
    return M2MResult(
        constraint=exchange.id,
        partner=exchange.m2m.partner,
        role=exchange.m2m.role,
        market_flow_mw=number(forward_mw + reverse_mw),
        forward_mw=forward_mw,
        reverse_mw=reverse_mw,
        marginal_value=number(shared.loading.pricing_value if shared.loading else 0),
        dispatch_marginal_value=number(shared.value),
        interval_start=interval.snapshot.interval_start,
        interval_minutes=interval.snapshot.interval_minutes,
        direction=direction if isinstance(flowgate, NetworkFlowgate) else None,
        flow_mw=number(shared.flow_mw),
        flow_change_mw=_optional(change_mw),
        entitlement_mw=exchange.m2m.entitlement_mw,
        coordination=exchange.coordination,
        reception=exchange.reception,
        partner_marginal_value=theirs and theirs.marginal_value,
        partner_market_flow_mw=theirs
        and sign * flowgate.partner_sign * theirs.market_flow_mw + 0.0,
        partner_relief_mw=_optional(shared.partner_relief_mw),
        requested_relief_mw=_optional(sent.requested_relief_mw),
        alternative_costs=sent.costs,
        alternative_relief_mw=sent.relief_mw,
    )


def _optional(value: float | None) -> float | None:
    return None if value is None else number(value)
