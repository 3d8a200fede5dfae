"""A flowgate that is shared with a partner: each side's part, the exchange, and who pays."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.rounding import number
from rtsced.explain.models import Action, Contribution, PaymentEstimate, SharedFlowgate, Side
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import VISIBLE, clock, short
from rtsced.settlement import UnsettledError, payment
from rtsced_schemas import M2MResult


def shared_account(solved: SolvedInterval, *names: str) -> "SharedAccount | None":
    """Describe the first of these that is shared. A later interval has no exchange."""
    if solved.step:
        return None
    return next((SharedAccount(solved, name) for name in names if name in solved.shared), None)


class SharedAccount:
    def __init__(self, solved: SolvedInterval, name: str) -> None:
        self._solved, self._loading = solved, solved.shared[name]
        self._flowgate, self._exchange = self._loading.flowgate, self._loading.flowgate.exchange
        self._ours = next(row for row in solved.result.m2m if row.constraint == name)
        self._theirs, self._partner = self._exchange.row, self._ours.partner
        self._along = self._loading.sign * self._flowgate.partner_sign  # their row, with ours
        markets = solved.result.market, self._partner
        self._monitor, self._other = markets if self._exchange.monitors else markets[::-1]
        self._payment, self._unsettled = None, f"there is no usable row from {self._partner}"
        if self._theirs:
            try:
                self._payment = self._estimate(self._theirs)
            except UnsettledError as cause:
                self._unsettled = str(cause)

    def request_on(self, row: Constraint) -> M2MResult | None:
        """Return the partner's row, if it sets this row's target."""
        asked = row.id == self._exchange.id and row.sign == self._flowgate.partner_sign
        return self._exchange.request if asked else None

    def explanation(
        self, row: Constraint | None = None, own_mw: float = 0, partner_mw: float = 0
    ) -> SharedFlowgate:
        """Describe it with each side's relief on `row`, which may be another of the facility's."""
        ours = self._ours
        known = row is not None and (row.id, row.sign) == (ours.constraint, self._loading.sign)
        us = Side(
            market=self._solved.result.market,
            role=ours.role,
            relief_mw=number(own_mw) if known else None,
            marginal_value=ours.marginal_value,
            forward_mw=ours.forward_mw,
            reverse_mw=ours.reverse_mw,
            market_flow_mw=ours.market_flow_mw,
        )
        return SharedFlowgate(
            row=ours,
            partner_interval_start=self._theirs.interval_start if self._theirs else None,
            sides=[us, self._them(number(partner_mw) if known and self._exchange.curve else None)],
            contributions=self._contributions(),
            payment=self._payment,
        )

    def _them(self, relief_mw: float | None) -> Side:
        forward_mw = reverse_mw = value = None
        if theirs := self._theirs:
            parts_mw = theirs.forward_mw, theirs.reverse_mw
            forward_mw, reverse_mw = (self._along * mw + 0.0 for mw in parts_mw[:: self._along])
            value = theirs.marginal_value if self._along > 0 else 0.0
        return Side(
            market=self._partner,
            role="non_monitoring" if self._exchange.monitors else "monitoring",
            relief_mw=relief_mw,
            marginal_value=value,
            forward_mw=forward_mw,
            reverse_mw=reverse_mw,
            market_flow_mw=self._ours.partner_market_flow_mw,
        )

    def _contributions(self) -> list[Contribution]:
        interval, mw = self._solved.interval, self._solved.cleared.dispatch.mw
        terms_mw = self._loading.sign * self._flowgate.market_flow_terms(mw, interval.load_mw)
        return [
            Contribution(
                resource=interval.fleet.ids[r], mw=number(mw[r]), market_flow_mw=number(terms_mw[r])
            )
            for r in np.argsort(-np.abs(terms_mw).round(6), kind="stable")
            if abs(terms_mw[r]) > MW_TOLERANCE
        ]

    def _estimate(self, theirs: M2MResult) -> PaymentEstimate:
        due = payment(self._ours, theirs, minutes=self._ours.interval_minutes)
        payer, payee = {
            "monitoring": (self._monitor, self._other),
            "non_monitoring": (self._other, self._monitor),
            None: (None, None),
        }[due.payer]
        return PaymentEstimate(
            payer=payer,
            payee=payee,
            dollars=abs(float(due.dollars)),
            market_flow_mw=due.market_flow_mw,
            entitlement_mw=due.entitlement_mw,
            price=due.price,
            minutes=due.minutes,
        )

    def notes(self) -> list[str]:
        notes = [self._reception(), self._counted_on(), self._asked(), self._asking()]
        return [*filter(None, notes), *self._who_pays()]

    def actions(self) -> list[Action]:
        if self._exchange.reception in (None, "usable"):
            return []
        text = f"Check that the rows of {self._partner} arrive, and that both sides' terms agree."
        return [Action(text=text)]

    def _reception(self) -> str | None:
        exchange, partner = self._exchange, self._partner
        if exchange.coordination == "none":
            return None
        alone = "we control the flowgate alone" if exchange.monitors else "we only report the flow"
        if exchange.reception == "none":
            return f"No row has come from {partner}, so {alone}."
        if not self._theirs:
            return f"The row from {partner} is {exchange.reception}, so {alone}: {exchange.cause}."
        text = f"The row from {partner}, of {clock(self._theirs.interval_start)}, is usable"
        if not exchange.m2m.count_on_partner:
            return f"{text}, but we count on no relief from it, as it does not receive our rows."
        return f"{text}, and the method is {exchange.coordination}."

    def _counted_on(self) -> str | None:
        if (mw := self._ours.partner_relief_mw) is None:
            return None
        if abs(mw) < VISIBLE:
            return f"The flow counts on {self._partner} staying where it is."
        return (
            f"The flow counts on {self._partner} {'lowering' if mw > 0 else 'raising'} it by "
            f"{short(abs(mw))} MW in this interval. If {self._partner} does not move, it will be "
            f"{short(self._loading.own_flow_mw)} MW."
        )

    def _asked(self) -> str | None:
        request, target_mw = self._exchange.request, self._flowgate.requested_target_mw()
        if not request or target_mw is None:
            return None
        flowgate, asked_mw = self._flowgate, request.requested_relief_mw or 0
        initial_mw = request.flow_mw
        if flowgate.has_initial_flow:
            initial_mw = flowgate.partner_sign * flowgate.initial_flow_mw()
        text = (
            f"{self._partner} {_asks(asked_mw)}, at a value of {figure(request.marginal_value)}. "
            f"From an initial flow of {short(initial_mw)} MW"
        )
        if abs(since_mw := target_mw - initial_mw + asked_mw) >= VISIBLE:
            moved = "fallen" if since_mw > 0 else "risen"
            text += f", and as our market flow has since {moved} by {short(abs(since_mw))} MW"
        against = "" if self._along > 0 else ", in the other direction"
        return f"{text}, that sets a target of {short(target_mw)} MW{against}."

    def _asking(self) -> str | None:
        if (mw := self._ours.requested_relief_mw) is None:
            return None
        return f"Our row to {self._partner} {_asks(mw)}."

    def _who_pays(self) -> list[str]:
        if not (due := self._payment):
            coordinated = self._exchange.coordination != "none"
            return [f"No payment can be estimated: {self._unsettled}."] if coordinated else []
        assert self._theirs
        excess_mw = due.market_flow_mw - due.entitlement_mw
        whose = self._monitor if excess_mw > 0 else self._other
        stands = f"{short(abs(excess_mw))} MW {'above' if excess_mw > 0 else 'below'}"
        text = (
            f"The market flow of {self._other} is {stands if excess_mw else 'at'} its entitlement "
            f"of {short(due.entitlement_mw)} MW. At {whose}'s value of {figure(due.price)}, "
        )
        if due.payer:
            text += f"{due.payer} pays {due.payee} ${figure(due.dollars)}"
        else:
            text += "neither side pays"
        return [
            f"{text} for these {due.minutes:g} minutes.",
            f"That is an estimate from the last row of {self._partner}. Settlement uses both "
            "sides' final results for this interval.",
        ]


def _asks(relief_mw: float) -> str:
    if relief_mw < 0:
        return f"offers {short(-relief_mw)} MW of room"
    return f"asks for {short(relief_mw)} MW of relief"
