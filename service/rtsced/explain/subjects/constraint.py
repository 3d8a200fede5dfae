"""A constraint: its flow, its penalty factor, its relief, and the advice."""

from functools import cached_property
from typing import Literal, get_args

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.grid.model import BASE
from rtsced.engine.rounding import number
from rtsced.explain.across_time import notes_on_move
from rtsced.explain.attribution import unexplained
from rtsced.explain.constraints.facility import members_of, rating_note, rating_of
from rtsced.explain.constraints.factor import factor_of, overrides_not_applied, why_relaxed
from rtsced.explain.constraints.ladder import ladders_of, reached_in
from rtsced.explain.constraints.lookup import NotEnforced, find_row
from rtsced.explain.constraints.m2m import SharedAccount, shared_account
from rtsced.explain.constraints.outage import outage_notes, outage_of
from rtsced.explain.margin import cost_of, unexplained_part
from rtsced.explain.models import (
    Action,
    ConstraintExplanation,
    DeviceRelief,
    MarginalDevice,
    MarginalPartner,
    MarginalResource,
    MoveElsewhere,
    PartnerRelief,
    PriceEffect,
    ReliefBlock,
    ReliefState,
    SharedFlowgate,
)
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import (
    DEVICES,
    VISIBLE,
    devices_named,
    flow_against_target,
    held_to_the_cap,
    hour,
    named,
    partners_relief,
    short,
)

_MOST_AFFECTED = 3  # each way
_Relief = ReliefBlock | DeviceRelief | PartnerRelief


def explain_constraint(solved: SolvedInterval, name: str) -> ConstraintExplanation:
    try:
        row = find_row(solved, name)
    except NotEnforced as cause:
        headline = f"{name} is not enforced, and has no price, because {cause}."
        members = [] if "|" in name else members_of(solved, name, BASE)
        shared = shared_account(solved, name)
        return ConstraintExplanation(
            **solved.header,
            id=name,
            headline=headline,
            notes=shared.notes() if shared else [],
            members=members,
            shared=shared.explanation() if shared else None,
        )
    return _Account(solved, row, shared_account(solved, name, row.id)).explanation(name)


class _Account:
    def __init__(
        self, solved: SolvedInterval, row: Constraint, shared: SharedAccount | None
    ) -> None:
        self.solved, self.row, self.shared = solved, row, shared
        self.request = shared.request_on(row) if shared else None
        self.reported = solved.reported(row)
        self.value = number(solved.facility_value(row))
        self.advice = solved.advice_on(row)
        self.ladder, self.device_ladder, self.partner_ladder = ladders_of(solved, row)
        self.relief: list[_Relief] = [*self.ladder, *self.device_ladder, *self.partner_ladder]
        self.relief.sort(key=lambda block: block.effective_cost)
        self.rating, self.outage = rating_of(solved, row), outage_of(solved, row)
        self.relief_mw = {
            state: number(sum(block.relief_mw for block in self.relief if block.state == state))
            for state in get_args(ReliefState)
            if state != "energy_limited" or solved.interval.fleet.stores.any()
        }
        self.set_by: Literal["offers", "penalty_factor"] | None = None
        self.marginal: list[MarginalResource] = []
        self.devices: list[MarginalDevice] = []
        self.partners: list[MarginalPartner] = []
        self.elsewhere: list[MoveElsewhere] = []
        self.set_by_last_mw, self.on_overloads = False, 0.0
        self.unexplained: float | None = None
        if solved.at_factor(row):
            self.set_by = "penalty_factor"
        elif self.value:
            self.set_by = "offers"
            if move := solved.margin.for_relief(row):
                self.marginal, self.set_by_last_mw = solved.margin.moving(move), move.last
                self.devices = solved.margin.moving_devices(move)
                self.partners = solved.margin.moving_partners(move)
                self.elsewhere = solved.margin.moving_elsewhere(move)
                controls, overloaded = (
                    move.change.controls(),
                    filter(solved.at_factor, solved.priced),
                )
                self.on_overloads = sum(
                    solved.value(r) * float(r.dfax @ controls) for r in overloaded
                )
                traced = cost_of(self.marginal, self.devices, self.partners) + self.on_overloads
                self.unexplained = unexplained_part(self.value, traced)

    def explanation(self, name: str) -> ConstraintExplanation:
        solved, reported, key = self.solved, self.reported, self.row.key
        return ConstraintExplanation(
            **solved.header,
            id=reported.id,
            headline=f"{self._headline()}.",
            notes=self._notes(name),
            actions=self._actions(),
            row=reported,
            other_rows=[
                other
                for other in solved.result.constraints
                if other.monitored_facility == reported.monitored_facility and other != reported
            ],
            set_by=self.set_by,
            factor=factor_of(solved, self.row),
            rating=self.rating,
            members=members_of(solved, reported.monitored_facility, key.contingency) if key else [],
            outage=self.outage,
            marginal_resources=self.marginal,
            marginal_devices=self.devices,
            marginal_partners=self.partners,
            moves_elsewhere=self.elsewhere,
            set_by_last_mw=self.set_by_last_mw,
            ladder=self.ladder,
            device_ladder=self.device_ladder,
            partner_ladder=self.partner_ladder,
            relief_mw=self.relief_mw,
            most_affected=self._most_affected(),
            advice=self.advice,
            shared=self._shared(),
        )

    def _shared(self) -> SharedFlowgate | None:
        if not self.shared:
            return None
        partner_mw = sum(each.relief_mw for each in self.partner_ladder if each.state == "used")
        return self.shared.explanation(self.row, self.relief_mw["used"] - partner_mw, partner_mw)

    def _headline(self) -> str:
        row, stands, value = self.reported, flow_against_target(self.reported), figure(self.value)
        partner = self.row.terms.m2m_partner
        if self.request:
            stands = stands.replace("its target", f"the target of {partner}'s request")
        if self.row.terms.reports_only:
            return f"{stands}, and is only reported, because {partner} has sent no usable row"
        if self.value and not row.marginal_value:
            return f"{stands}, and has no price of its own: its facility is priced on another row"
        if row.outcome == "relaxed":
            cause = why_relaxed(self.solved, self.row)
            if self.set_by == "penalty_factor":
                return f"{stands}; {cause}, but its penalty factor caps its value at {value} $/MWh"
            return f"{stands}, but offers set its value, {value} $/MWh, because {cause}"
        if self.set_by == "penalty_factor":
            priced = f"is priced at its penalty factor, {value} $/MWh"
            if self.solved.at_partners_value(self.row):
                priced = f"is priced at {partner}'s marginal value, {value} $/MWh"
            if row.outcome == "violated":
                return f"{stands} and {priced}, because {self._why_no_more_relief()}"
            return f"{stands} and {priced}, because relief costs at least that in the pricing run"
        if self.set_by == "offers":
            where = "" if row.outcome != "non_binding" else ", but binds in the pricing run,"
            return f"{stands}{where} and is worth {value} $/MWh, {self._redispatch()}"
        if row.outcome == "non_binding" and self._other_times:
            return f"{stands}, so it has no price in this interval"
        if row.outcome == "non_binding":
            return f"{stands}, so it has no price and moves no resource"
        if row.dispatch_marginal_value:
            return f"{stands}, but has no price, because it does not bind in the pricing run"
        if row.violation_mw:
            return f"{stands}, and has no price, because its penalty factor there is 0"
        free: list[_Relief] = [*self.device_ladder, *self.partner_ladder]
        if used := [each for each in free if each.state == "used"]:
            return (
                f"{stands}, but has no price, because {_name(used[-1])} holds it there at no cost"
            )
        return f"{stands}, but has no price, because keeping it there costs nothing at the margin"

    @cached_property
    def _other_times(self) -> list[str]:
        """The other times in the horizon at which it is at its target or over."""
        others = [e for e in reached_in(self.solved, self.row) if e is not self.solved.cleared]
        return [hour(each.interval.snapshot.interval_start) for each in others]

    def _redispatch(self) -> str:
        up = [each.resource for each in self.marginal if (each.moves_mw or 0) > 0]
        down = [each.resource for each in self.marginal if (each.moves_mw or 0) < 0]
        moves = [
            f"{verb} {named(who)}" for verb, who in (("raising", up), ("lowering", down)) if who
        ]
        parts = [" while ".join(moves)] if moves else []
        for verb, kind in zip(("moving", "turning"), DEVICES, strict=True):
            if names := devices_named(self.devices, kind):
                parts.append(f"{verb} {names}")
        if self.partners:
            parts.append(partners_relief(self.partners))
        if self.unexplained:
            parts.append(f"a move that is unexplained, at {figure(self.unexplained)}")
        if not parts:
            return "which the tie rules choose from a range of values that support this dispatch"
        if abs(self.on_overloads) >= VISIBLE:
            parts[-1] += f", with {figure(self.on_overloads)} for what that does to other overloads"
        if timed := [each.resource for each in self.marginal if each.opportunity_costs]:
            parts[-1] += f", with the opportunity cost of {named(timed)}"
        return f"the cost of {', and of '.join(parts)}{held_to_the_cap(self.marginal)}"

    def _why_no_more_relief(self) -> str:
        left = [block for block in self.relief if block.state == "left"]
        if block := next((block for block in left if block.material), None):
            return f"the next relief, from {_name(block)}, costs {figure(block.effective_cost)}"
        states = {block.state for block in self.relief if block.material}
        causes: dict[ReliefState, str] = {
            "needs_start": "the relief that remains is offline",
            "ramp_limited": "the relief that remains cannot ramp in time",
            "energy_limited": "the relief that remains is from storage that is empty or full",
            "held_back": f"the relief that remains is held back by {named(self._holders())}",
            "used": "all material relief is in use" if left else "all relief is in use",
        }
        none = (
            "no resource has a material effect on it" if self.relief else "nothing can relieve it"
        )
        return next((cause for state, cause in causes.items() if state in states), none)

    def _holders(self) -> list[str]:
        """Name what holds back the material relief that is in that state."""
        solved, names = self.solved, dict[str, None]()
        for block in self.relief:
            if block.material and block.state == "held_back":
                name = "the balance"  # which alone holds back a device
                if isinstance(block, ReliefBlock):
                    r = solved.interval.fleet.index[block.resource]
                    if abs(solved.imbalance_mw[solved.interval.resource_island[r]]) <= MW_TOLERANCE:
                        name = self._holder(r, rises=block.dfax < 0)
                names[name] = None
        return [*names]

    def _holder(self, resource: int, rises: bool) -> str:
        attribution, state = self.solved.attribution, self.solved.dispatched(resource)
        if limits := attribution.row_limits(state, rises):
            return limits[0].name
        return (attribution.limit(state, rises) or unexplained()).name

    def _notes(self, name: str) -> list[str]:
        row, notes = self.reported, []
        if name != row.id:
            notes.append(f"Of the rows of {name}, this is the one most loaded against its target.")
        if self.rating and (note := rating_note(self.solved, self.row, self.rating)):
            notes.append(note)
        if self.outage:
            notes += outage_notes(self.outage)
        if row.control_percent != 100 and not self.request:
            margin_mw = row.limit_mw - row.flow_mw
            notes.append(
                f"It is controlled to {row.control_percent:g}% of its limit. The flow is "
                f"{short(abs(margin_mw))} MW {'under' if margin_mw >= 0 else 'over'} the limit."
            )
        if row.marginal_value and self.value - row.marginal_value >= VISIBLE:
            notes.append(
                f"The rows of {row.penalised_as} share one violation. This one carries "
                f"{figure(row.marginal_value)} of their {figure(self.value)}."
            )
        if self.set_by_last_mw:
            notes.append("The last MW of relief sets its value. One more MW would cost more.")
        notes += notes_on_move(self.solved, self.marginal)
        if self._other_times:
            notes.append(
                f"It is at its target or over at {named(self._other_times)} in the horizon. The "
                "relief in use is measured without it in any interval."
            )
        if row.dispatch_marginal_value and not self.relief_mw["used"]:
            notes.append("No relief is in use: its flow would be no higher without it.")
        if abs(row.dispatch_marginal_value - row.marginal_value) >= VISIBLE:
            notes.append(
                f"The dispatch run, which set the MW and the ladder, valued it at "
                f"{figure(row.dispatch_marginal_value)} under a factor of "
                f"{short(row.dispatch_penalty_factor)}. Prices come from the pricing run."
            )
        if self.shared:
            notes += self.shared.notes()
        return notes + overrides_not_applied(self.solved, self.row)

    def _actions(self) -> list[Action]:
        return (self.shared.actions() if self.shared else []) + self._actions_on_relief()

    def _actions_on_relief(self) -> list[Action]:
        if self.advice:
            return [self.solved.adviser.action(self.advice)]
        if not self.reported.violation_mw or self.row.terms.reports_only or self.solved.step:
            return []
        if self.solved.at_partners_value(self.row):
            partner = self.row.terms.m2m_partner
            return [Action(text=f"Leave the rest to {partner}, which values more relief at less.")]
        material = [block for block in self.ladder if block.material]
        texts = ["No change of factor is advised."]
        if offline := [*dict.fromkeys(r.resource for r in material if r.state == "needs_start")]:
            texts.append(f"Starting {named(offline)} would relieve it.")
        if ramping_mw := sum(r.relief_mw for r in material if r.state == "ramp_limited"):
            texts.append(f"Up to {short(ramping_mw)} MW more relief comes as resources ramp.")
        if len(texts) == 1:
            texts.append("Look beyond dispatch: switching, a commitment, or the rating itself.")
        return [Action(text=" ".join(texts))]

    def _most_affected(self) -> list[PriceEffect]:
        interval, value = self.solved.interval, self.solved.value(self.row)
        dfax = self.solved.node_dfax(self.row)
        felt = np.flatnonzero(interval.live[interval.island] & (np.abs(dfax) * value >= VISIBLE))
        order = felt[np.argsort(dfax[felt].round(9), kind="stable")].tolist()
        return [
            PriceEffect(
                node=interval.node_ids[node],
                dfax=round(dfax[node], 9),
                amount=number(-dfax[node] * value),
            )
            for node in dict.fromkeys(order[:_MOST_AFFECTED] + order[-_MOST_AFFECTED:])
        ]


def _name(block: _Relief) -> str:
    if isinstance(block, PartnerRelief):
        return block.partner
    return block.resource if isinstance(block, ReliefBlock) else f"{DEVICES[block.kind]} {block.id}"
