"""Controlled phase shifters.

Limits      min_degrees <= degrees <= max_degrees.
Network     flow_mw is the branch's, in the base case.
Optimality  A degree more costs sum(marginal value x the change in that row's flow). That is not
            negative if the angle could rise, nor positive if it could fall. It is judged for each
            MW that the angle moves on its own branch, so that the tolerances are the usual ones.
"""

from rtsced.verify.audit import ReportedRun
from rtsced.verify.failure import MW, expect, order_of, require_known, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices

_DEGREES = 1e-9
"""An angle's rounding."""


class PhaseShiftersCheck(FamilyCheck):
    def read(self) -> None:
        (dispatch, pricing), rows = self.audit.runs, self.audit.result.phase_shifters
        self._shifters = self.system.snapshot.phase_shifters
        ids = [shifter.branch for shifter in self._shifters]
        self._rows = [rows[at] for at in order_of("phase_shifters", [r.branch for r in rows], ids)]
        dispatch.degrees = pricing.degrees = {row.branch: row.degrees for row in rows}
        if pricing.proof.setpoints:
            require_known("runs[pricing]", pricing.proof.setpoints.degrees, ids)
            pricing.degrees = dispatch.degrees | pricing.proof.setpoints.degrees

    def check_limits(self, run: ReportedRun) -> None:
        for shifter in self._shifters:
            low, high = shifter.min_degrees, shifter.max_degrees
            if not low - _DEGREES <= (degrees := run.degrees[shifter.branch]) <= high + _DEGREES:
                raise run.failure(
                    "limits",
                    f"phase shifter {shifter.branch} is at {shown(degrees)} degrees, "
                    f"but can reach only {shown(low)} to {shown(high)}",
                )

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        if flow := self.system.power_flow:
            for row in self._rows:
                flow_mw = self.audit.dispatch.flows.item(flow.network.branches[row.branch])
                expect("flow", f"phase shifter {row.branch}", row, flow_mw=flow_mw)

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        if not (self._shifters and (flow := self.system.power_flow)):
            return
        # A shift on one branch moves another's flow as much as the other way round.
        network = flow.network
        per_degree = flow.driven_by(prices.on_branches) * network.shift_per_degree
        for shifter in self._shifters:
            branch, degrees = network.branches[shifter.branch], run.degrees[shifter.branch]
            cost, mw_per_degree = per_degree.item(branch), flow.mw_per_degree(branch)
            room = degrees - shifter.min_degrees if cost > 0 else shifter.max_degrees - degrees
            can_move = room > _DEGREES and room * mw_per_degree > MW
            if can_move and abs(cost) > prices.tolerance * mw_per_degree:
                raise run.failure(
                    "optimality",
                    f"phase shifter {shifter.branch}, at {shown(degrees)} degrees, would rather "
                    f"{'fall' if cost > 0 else 'rise'}: a degree saves {shown(abs(cost))} $/h",
                )
