"""Market-to-market coordination.

Inputs      There is one `m2m` row for each M2M constraint and flowgate tag. Its reception is that
            of the partner's row (`partner_rows`), and a stale or refused one has its warning.
Limits      The weights of each partner's alternatives are not negative, and sum to 1.
Network     A flowgate's flow is less by sum(weight x relief), in both directions of its own pair.
            Where the partner monitors it, the penalty factor is 0 without a usable row. Under
            relief_request that row's value caps the factor, and
                target = initial flow - request + market flow when asked - market flow now.
            Each row has the flows, market flows (`flowgates`), values and echoes of this result.
            Our own request is flow - target + adder, with 0 <= adder <= its share of the limit.
Optimality  Each alternative in use has the least cost - sum(marginal value x relief).
Totals      Our own alternatives have one list of costs for each partner, from 0, and the present
            dispatch is among them, unless there is a look-ahead. With one flowgate the others lie
            on a convex curve.
"""

from collections import defaultdict

import numpy as np

from rtsced.verify.audit import Coordinated, ReportedRun
from rtsced.verify.failure import MW, VerificationError, expect, mismatch, order_of, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.m2m.alternatives import PartnerAlternatives, check_own_alternatives
from rtsced.verify.m2m.flowgates import DIRECTIONS, SIGN, SharedFlowgate, shared_flowgates
from rtsced.verify.m2m.rows import PartnerRow, receive
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas import ConstraintResult, M2MResult
from rtsced_schemas.fields import Direction


class M2MCheck(FamilyCheck):
    def read(self) -> None:
        audit, snapshot = self.audit, self.system.snapshot
        self._rows: dict[SharedFlowgate, M2MResult] = {}
        self._usable: dict[str, PartnerRow] = {}
        self._partners: dict[str, PartnerAlternatives] = {}
        if audit.before:
            self._read_later()
        elif audit.whole.m2m or snapshot.constraints or snapshot.flowgates:
            self._read_rows()
        for proof in audit.result.runs:
            if proof.partner_weights or self._partners:
                audit.require_prices("partner_weights", list(self._partners))
        if self._partners and len(audit.result.runs) == 1:
            raise VerificationError("inputs", "runs: a partner's alternatives need a pricing run")
        for partner in self._partners.values():
            for at, name in enumerate(partner.flowgates):
                pair = audit.coordinated[name]
                pair.relief_mw = {run.name: partner.relief_mw(run).item(at) for run in audit.runs}
                pair.within_mw += partner.rounding_mw.item(at)

    def _read_rows(self) -> None:
        flowgates, rows = shared_flowgates(self.audit), self.audit.whole.m2m
        if not rows and not (flowgates and self._needs_rows(flowgates)):
            return
        order = order_of("m2m", [row.constraint for row in rows], [gate.id for gate in flowgates])
        self._rows = {flowgate: rows[at] for flowgate, at in zip(flowgates, order, strict=True)}
        coordinated = [flowgate for flowgate in flowgates if flowgate.method != "none"]
        self._receive(coordinated)
        self._apply(coordinated)

    def _read_later(self) -> None:
        """A later interval has no rows of its own. A partner's has the age that it had at first."""
        if not self.audit.whole.m2m:
            return
        coordinated = [gate for gate in shared_flowgates(self.audit) if gate.method != "none"]
        usable, _ = receive(coordinated, self.audit.first.system.snapshot)
        unfit = self.audit.first.unfit_rows
        self._usable = {name: row for name, row in usable.items() if name not in unfit}
        self._apply(coordinated)

    def _apply(self, coordinated: list[SharedFlowgate]) -> None:
        audit, snapshot = self.audit, self.audit.first.system.snapshot
        counted_on = defaultdict(list)
        for flowgate in coordinated:
            pair = audit.coordinated[flowgate.id] = Coordinated()
            if (theirs := self._usable.get(flowgate.id)) is None:
                if not flowgate.monitoring:
                    audit.book.only_report(flowgate.id)
            elif flowgate.method == "relief_curve":
                if flowgate.m2m.count_on_partner:
                    counted_on[flowgate.m2m.partner].append((flowgate, theirs))
            elif not flowgate.monitoring:
                audit.book.take_partner_value(flowgate.id, theirs.sent.marginal_value)
                direction: Direction = "forward" if theirs.sign > 0 else "reverse"
                pair.requested_targets_mw[direction] = self._requested_target_mw(flowgate, theirs)
        for partner, used in counted_on.items():
            self._partners[partner] = PartnerAlternatives(partner, used, snapshot)

    def _needs_rows(self, flowgates: list[SharedFlowgate]) -> bool:
        """The first release wrote none."""
        return not self.audit.of_first_release or any(
            flowgate.method != "none"
            or flowgate.m2m.entitlement_mw is not None
            or flowgate.m2m.from_partner is not None
            or not flowgate.m2m.count_on_partner
            for flowgate in flowgates
        )

    def _receive(self, flowgates: list[SharedFlowgate]) -> None:
        usable, receptions = receive(flowgates, self.system.snapshot)
        for flowgate in flowgates:
            found, fitting = self._rows[flowgate].reception, receptions[flowgate.id]
            subject = f"flowgate {flowgate.id}"
            if found not in fitting:
                raise mismatch("rule", subject, "reception", found, fitting[0])
            if found == "refused" and flowgate.id in usable:
                self.audit.unfit_rows.add(flowgate.id)
            if found == "usable":
                self._usable[flowgate.id] = usable[flowgate.id]
            elif found != "none" and f"m2m_row_{found}" not in self.audit.warned:
                fault = f"the partner's row is {found}, with no warning"
                raise VerificationError("rule", f"{subject}: {fault}")

    def _requested_target_mw(self, flowgate: SharedFlowgate, theirs: PartnerRow) -> float:
        """In the direction of the request."""
        system, sent, initial_mw = self.system, theirs.sent, flowgate.initial_flow_mw
        target_mw = sent.flow_mw if initial_mw is None else theirs.sign * initial_mw
        if sent.partner_market_flow_mw is not None and system.initial_outputs_known:
            now_mw = sum(flowgate.market_flow_mw(system.initial_mw, system.initial_loads))
            target_mw += sent.partner_market_flow_mw - theirs.sign * now_mw
        return target_mw - (sent.requested_relief_mw or 0.0)

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        if not (self._rows or self._partners):
            return
        self._constraints = {(row.id, row.direction): row for row in self.audit.result.constraints}
        for flowgate, row in self._rows.items():
            self._check_terms(flowgate, row)
            self._check_flows(flowgate, row)
            self._check_values(flowgate, row)

    def _check_terms(self, flowgate: SharedFlowgate, row: M2MResult) -> None:
        snapshot, subject = self.system.snapshot, f"flowgate {flowgate.id}"
        expect(
            "rule",
            subject,
            row,
            partner=flowgate.m2m.partner,
            role=flowgate.m2m.role,
            entitlement_mw=flowgate.m2m.entitlement_mw,
            coordination=flowgate.method,
            interval_start=snapshot.interval_start,
            interval_minutes=snapshot.interval_minutes,
        )
        if flowgate.method == "none":
            expect("rule", subject, row, reception=None)
        if flowgate.method != "relief_curve":
            expect("rule", subject, row, alternative_costs=[])

    def _check_flows(self, flowgate: SharedFlowgate, row: M2MResult) -> None:
        system, dispatch, subject = self.system, self.audit.dispatch, f"flowgate {flowgate.id}"
        pair = self.audit.coordinated.get(flowgate.id) or Coordinated()
        own_mw, relief_mw = flowgate.flow_mw(dispatch), pair.relief_mw.get("dispatch")
        flow_mw, sign = own_mw - (relief_mw or 0.0), SIGN[row.direction]
        if not flowgate.on_network:
            expect("flow", subject, row, direction=None)
        elif row.direction is None or sign * flow_mw < -pair.within_mw:
            expect("flow", subject, row, direction="reverse" if flow_mw < 0 else "forward")
        reverse_mw, forward_mw = sorted(
            sign * mw for mw in flowgate.market_flow_mw(dispatch.mw, system.loads)
        )
        initial_mw = flowgate.initial_flow_mw
        expect(
            "flow",
            subject,
            row,
            within=pair.within_mw,
            partner_relief_mw=None if relief_mw is None else sign * relief_mw,
            flow_mw=sign * flow_mw,
            flow_change_mw=None if initial_mw is None else sign * (own_mw - initial_mw),
            forward_mw=forward_mw,
            reverse_mw=reverse_mw,
            market_flow_mw=forward_mw + reverse_mw,
        )

    def _check_values(self, flowgate: SharedFlowgate, row: M2MResult) -> None:
        subject, direction = f"flowgate {flowgate.id}", row.direction or "forward"
        reported = self._constraints.get((flowgate.id, direction))
        if not reported and flowgate.method != "none" and direction in flowgate.limits_mw:
            raise VerificationError("inputs", f"constraints: {flowgate.id} is missing")
        theirs = self._usable.get(flowgate.id)
        echo_mw = theirs.sent.market_flow_mw * theirs.sign * SIGN[direction] if theirs else None
        expect(
            "prices",
            subject,
            row,
            marginal_value=reported.marginal_value if reported else 0.0,
            dispatch_marginal_value=reported.dispatch_marginal_value if reported else 0.0,
            partner_marginal_value=theirs.sent.marginal_value if theirs else None,
        )
        expect("flow", subject, row, partner_market_flow_mw=echo_mw)
        if not (flowgate.monitoring and flowgate.method == "relief_request"):
            expect("rule", subject, row, requested_relief_mw=None)
        elif reported:
            _check_request(flowgate, row.requested_relief_mw, reported)

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        for partner in self._partners.values():
            values = [self._forward_value(run, name) for name in partner.flowgates]
            partner.check_optimal(run, np.array(values), prices.tolerance)

    def _forward_value(self, run: ReportedRun, name: str) -> float:
        return sum(
            SIGN[direction]
            * (row.marginal_value if run.name == "pricing" else row.dispatch_marginal_value)
            for direction in DIRECTIONS
            if (row := self._constraints.get((name, direction)))
        )

    def check_totals(self) -> None:
        by_partner: dict[str, list[M2MResult]] = {}
        for row in self._rows.values():
            if row.coordination == "relief_curve":
                by_partner.setdefault(row.partner, []).append(row)
        for partner, rows in by_partner.items():
            # Holding a link to one direction makes costs other than convex.
            check_own_alternatives(
                partner,
                rows,
                self.audit.complete and not self.system.links,
                bool(self.system.snapshot.look_ahead),
            )


def _check_request(
    flowgate: SharedFlowgate, found_mw: float | None, reported: ConstraintResult
) -> None:
    least_mw = reported.flow_mw - reported.target_mw
    most_mw = least_mw + abs(reported.limit_mw) * flowgate.adder_percent / 100
    if found_mw is None or not least_mw - MW <= found_mw <= most_mw + MW:
        bounds = f"from {shown(least_mw)} to {shown(most_mw)}"
        raise mismatch("rule", f"flowgate {flowgate.id}", "requested_relief_mw", found_mw, bounds)
