"""Advice in words, with the command that accepts it."""

import shlex
from dataclasses import dataclass

from rtsced.display import figure
from rtsced.explain.models import Action
from rtsced.explain.words import short
from rtsced_schemas import Advice, MarginalValuesMessage

_WHY = {
    "relief_above_factor": "relief from {resource} costs {cost} $/MWh, more than the factor",
    "surrogate_at_factor": "the last effective relief, from {resource}, costs {cost} $/MWh, "
    "and a higher factor buys no more",
    "weak_resource_sets_price": "a resource with little effect sets its value, and the dearest "
    "material relief, from {resource}, costs {cost} $/MWh",
}


@dataclass(frozen=True)
class Adviser:
    """`override accept` takes the newest result's advice, so any other's is set by value."""

    result: MarginalValuesMessage
    newest: bool = False
    broker: str | None = None

    def action(self, advice: Advice) -> Action:
        rows = self.result.constraints
        partner = next((row.m2m_partner for row in rows if row.id == advice.constraint), None)
        cost = figure(advice.effective_cost)
        text = (
            f"{advice.action.capitalize()} the penalty factor of {advice.override_constraint} to "
            f"{short(advice.recommended_penalty_factor)}: "
            f"{_WHY[advice.situation].format(resource=advice.resource, cost=cost)}."
        )
        if advice.needs_start:
            text += f" {advice.resource} is offline, so start it too."
        if advice.needs_coordination:
            text += f" It is an M2M constraint: agree this with {partner or 'the partner'} first."
        return Action(text=text, command=self._command(advice, partner))

    def _command(self, advice: Advice, partner: str | None) -> str:
        name, flags = advice.override_constraint, []
        if not self.newest:
            factor = f"{advice.recommended_penalty_factor:.0f}"
            flags += ["--penalty-factor", factor, "--reason", "reliability"]
        if advice.needs_coordination:
            flags += ["--coordinated-with", partner or "PARTNER"]
        if self.result.market_type == "day_ahead":
            flags.append("--day-ahead")
            if not self.newest:
                flags += ["--run", "dispatch", "--from", self.result.interval_start.isoformat()]
        flags += ["--market", self.result.market]
        if self.broker:
            flags += ["--broker", self.broker]
        words = [*flags, "--", name] if name.startswith("-") else [name, *flags]
        return shlex.join(["rtsced", "override", "accept" if self.newest else "set", *words])
