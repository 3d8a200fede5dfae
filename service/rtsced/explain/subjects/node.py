"""A node's price: its parts, who sets it, and how much of it is a penalty factor."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, Ints
from rtsced.engine.families.fast_start import FastStart
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.rounding import listed, number
from rtsced.explain.across_time import notes_on_move
from rtsced.explain.constraints.outage import cut_off_by
from rtsced.explain.imbalance import energy_by_rule
from rtsced.explain.margin import cost_of, unexplained_part
from rtsced.explain.models import (
    Action,
    CongestionTerm,
    MarginalDevice,
    MarginalPartner,
    MarginalResource,
    MoveElsewhere,
    NodeExplanation,
)
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.subjects.link import price_across
from rtsced.explain.words import (
    VISIBLE,
    adds,
    devices_named,
    flow_against_target,
    held_to_the_cap,
    named,
    offered_at,
    partners_relief,
    short,
)

_TELLING_MW = 0.5  # a link that carries less of the marginal MW is only in the table
_MOST_NAMED = 3  # links, or pieces of advice


def explain_node(solved: SolvedInterval, name: str) -> NodeExplanation:
    return NodeAccount(solved, locate(solved.interval.node_index, name, "node")).explanation()


class NodeAccount:
    def __init__(self, solved: SolvedInterval, node: int) -> None:
        self.solved, self.node = solved, node
        self.price = solved.result.lmps[node]
        self.island = int(solved.interval.island[node])
        self.basis = solved.energy_basis(self.island)
        self.imbalance_mw = abs(float(solved.imbalance_mw[self.island]))
        self.marginal: list[MarginalResource] = []
        self.devices: list[MarginalDevice] = []
        self.partners: list[MarginalPartner] = []
        self.elsewhere: list[MoveElsewhere] = []
        self.set_by_last_mw = self.is_traced = False
        self.terms: list[tuple[Constraint, CongestionTerm]] = []
        if self.basis != "none":
            self._break_down()
        self.penalty_part = number(sum(term.penalty_amount for _, term in self.terms))
        self.unexplained = None
        if self.is_traced:
            traced = cost_of(self.marginal, self.devices, self.partners) + self.penalty_part
            self.unexplained = unexplained_part(self.price.lmp or 0, traced)

    def explanation(self) -> NodeExplanation:
        solved, interval, price = self.solved, self.solved.interval, self.price
        here = np.flatnonzero(interval.resource_node == self.node)
        link = solved.scarcity_link(self.island)
        return NodeExplanation(
            **solved.header,
            id=price.node,
            headline=self._headline(),
            notes=self._notes() + self._notes_on_outages(here),
            actions=self.actions(),
            lmp=price.lmp,
            energy=price.energy,
            energy_basis=self.basis,
            scarcity_link=None if link is None else solved.links.ids[link],
            uncapped_energy=listed(solved.cleared.prices.by_island.uncapped)[self.island],
            loss=price.loss,
            loss_sensitivity=round(solved.cleared.pricing.losses.sensitivity[self.node], 9),
            congestion=price.congestion,
            constraints=[term for _, term in self.terms],
            marginal_resources=self.marginal,
            marginal_devices=self.devices,
            marginal_partners=self.partners,
            moves_elsewhere=self.elsewhere,
            set_by_last_mw=self.set_by_last_mw,
            penalty_part=self.penalty_part,
            unexplained=self.unexplained,
            resources={interval.fleet.ids[r]: solved.result.resources[r].mw for r in here},
        )

    def _break_down(self) -> None:
        """The energy component is an average over the load, so a penalty factor is in it too.

        A factor's whole effect is on the flow that remains once the marginal resources have moved.
        """
        solved, margin = self.solved, self.solved.margin
        dfax = solved.dfax_at(self.node)
        at_factor = np.array([solved.at_factor(row) for row in solved.priced], bool)
        move = margin.for_load(self.node) if self.basis == "offers" else None
        controls = np.zeros(len(solved.cleared.pricing.controls))
        self.is_traced = move is not None
        if move is not None:
            self.marginal, self.set_by_last_mw = margin.moving(move), move.last
            self.devices, controls = margin.moving_devices(move), move.change.controls()
            self.partners, self.elsewhere = (
                margin.moving_partners(move),
                margin.moving_elsewhere(move),
            )
        elif self.basis == "capped":
            self.marginal = margin.in_island(self.island)
        for row, factor, penalised in zip(solved.priced, dfax, at_factor, strict=True):
            more_flow_mw = float(row.dfax @ controls) - factor if penalised else 0.0
            if max(abs(factor), abs(more_flow_mw)) > FACTOR_TOLERANCE:
                term = CongestionTerm(
                    constraint=row.id,
                    outcome=solved.reported(row).outcome,
                    dfax=round(factor, 12) + 0.0,
                    marginal_value=number(solved.value(row)),
                    amount=number(-factor * solved.value(row)),
                    set_by="penalty_factor" if penalised else "offers",
                    penalty_amount=number(more_flow_mw * solved.value(row)),
                )
                self.terms.append((row, term))
        self.terms.sort(key=lambda pair: (-max(abs(pair[1].amount), _effect(pair[1])), pair[0].id))

    def _headline(self) -> str:
        if self.price.lmp is None:
            unfed = ", and no link can feed it" if len(self.solved.links) else ""
            return (
                f"{self.price.node} has no price because its island has no online resource{unfed}."
            )
        return f"{self.price.node} is at {figure(self.price.lmp)} $/MWh because {self._cause()}."

    def _cause(self) -> str:
        energy = figure(self.price.energy)
        if self.basis != "offers":
            by_rule, _ = energy_by_rule(self.solved, self.island)
            return "; ".join(filter(None, [by_rule, self._penalty_cause()]))
        if self.unexplained:
            return f"of a move that is unexplained, which {adds(self.unexplained)}"
        if cause := self._penalty_cause() or self._link_cause():
            return cause
        held = [pair for pair in self.terms if pair[1].set_by == "offers"]
        if not held or abs(held[0][1].amount) < VISIBLE:
            return self._supply() or f"that is the energy price{self._losses()}"
        row, term = held[0]
        stands = flow_against_target(self.solved.reported(row))
        if len(self.marginal) == 1 and (supply := self._supply()):
            return f"{stands}, and {supply}"
        capped = held_to_the_cap(self.marginal)
        return f"{stands}, which {adds(term.amount)}, against an energy price of {energy}{capped}"

    def _penalty_cause(self) -> str | None:
        """Penalty factors are the cause if they are a tenth of the price or more."""
        if abs(self.penalty_part) < max(VISIBLE, 0.1 * abs(self.price.lmp or 0)):
            return None
        row, _ = max(self.terms, key=lambda pair: pair[1].penalty_amount * self.penalty_part)
        facility = row.penalised_as["pricing"]
        own = sum(t.penalty_amount for r, t in self.terms if r.penalised_as["pricing"] == facility)
        text = (
            f"{flow_against_target(self.solved.reported(row))}, and its penalty factor of "
            f"{short(self.solved.facility_value(row))} {adds(own)}"
        )
        others = self.penalty_part - own
        if abs(others) < VISIBLE:
            return text
        return f"{text}; other factors {'add' if others > 0 else 'take off'} {figure(abs(others))}"

    def _link_cause(self) -> str | None:
        """A link that ends here is the cause if it brings most of the marginal MW."""
        links = self.solved.links
        for each in self.devices:
            if each.kind == "link" and abs(each.moves) > _TELLING_MW:
                link = links.ids.index(each.id)
                end = int(each.moves > 0)  # at which its move adds power
                own = self.solved.pricing_prices.site_adder[links.end_sites[:, link]]
                if links.end_nodes[end, link] == self.node and not own.any():
                    return f"link {each.id} has room, so {price_across(self.solved, each)}"
        return None

    def _supply(self) -> str | None:
        if not self.marginal:
            return None
        first, names = self.marginal[0], named([each.resource for each in self.marginal])
        source = f"its {'last' if self.set_by_last_mw else 'marginal'} MW comes from {names}"
        links = devices_named(self.devices, "link")
        route = f", by way of {links}" if links else ""
        relief = f"; {relief}" if (relief := self._partners_part()) else ""
        if len(set(map(offered_at, self.marginal))) == 1:
            offer = offered_at(first)
            if len(self.marginal) > 1:
                offer = offer.replace("its slope", "their slopes")
            return f"{source}, {offer}{route}{relief}{self._losses(first)}"
        return f"{source} together{route}{held_to_the_cap(self.marginal)}{relief}"

    def _partners_part(self) -> str:
        cost = sum(each.cost for each in self.partners)
        return f"{partners_relief(self.partners)} {adds(cost)}" if abs(cost) >= VISIBLE else ""

    def _losses(self, source: MarginalResource | None = None) -> str:
        start = self.price.energy or 0
        if source:
            start = source.offer + source.adder + sum(each.cost for each in self.partners)
        rest = (self.price.lmp or 0) - start - self.penalty_part
        causes = ["losses"] if self.solved.cleared.pricing.losses.sensitivity.any() else []
        if links := sum(each.kind == "link" for each in self.devices):
            causes.append("the links" if links > 1 else "the link")
        return (
            f"; allowing for {named(causes)} {adds(rest)}"
            if causes and abs(rest) >= VISIBLE
            else ""
        )

    def _notes_on_moves(self) -> list[str]:
        links = [d for d in self.devices if d.kind == "link" and abs(d.moves) > _TELLING_MW]
        notes = [
            f"Link {each.id} has room, so {relation}."
            for each in links[:_MOST_NAMED]
            if (relation := price_across(self.solved, each)) not in self._headline()
        ]
        solved, interval = self.solved, self.solved.interval
        ends = solved.links.end_nodes[:, [solved.links.ids.index(each.id) for each in links]]
        if (np.abs(self.solved.imbalance_mw[interval.island[ends]]) > MW_TOLERANCE).any():
            notes.append(
                "A linked island is out of balance. These moves leave that as it is, but more or "
                "less load here may change it instead."
            )
        if (relief := self._partners_part()) not in self._headline():
            notes.append(f"A partner's relief is marginal: {relief}.")
        if shifters := devices_named(self.devices, "phase_shifter"):
            notes.append(f"Turning {shifters} helps to keep flows at their targets, at no cost.")
        if self.is_traced and (sloped := sum(bool(each.slope) for each in self.marginal)) > 1:
            notes.append(
                f"{sloped:,} sloped offers share the marginal MW. Other things being equal, each "
                "takes a part in inverse proportion to its slope."
            )
        return notes

    def _notes_on_outages(self, here: Ints) -> list[str]:
        solved, notes = self.solved, []
        cutting = [
            row.contingency_facility
            for row, term in self.terms
            if abs(term.amount) >= VISIBLE and cut_off_by(solved, row)[self.node]
        ]
        if cutting:
            notes.append(
                f"It is cut off by {named([*dict.fromkeys(cutting)])}. In those rows, a MW "
                "injected here counts as a MW from the resources that make up for it."
            )
        own = [
            f"{resource.id} at {figure(resource.lmp)}"
            for resource in map(solved.result.resources.__getitem__, here)
            if abs((resource.lmp or 0) - (self.price.lmp or 0)) >= VISIBLE
        ]
        if own:
            notes.append(
                f"A resource that a contingency loses has an LMP of its own: {named(own)}."
            )
        return notes

    def _notes(self) -> list[str]:
        solved, notes = self.solved, []
        if self.price.lmp is None:
            kind = "shortage" if solved.imbalance_mw[self.island] > 0 else "surplus"
            counted = f"The island's {short(self.imbalance_mw)} MW count as {kind}."
            return [counted] if self.imbalance_mw else []
        if abs(self.penalty_part) >= VISIBLE:
            direct = sum(t.amount for _, t in self.terms if t.set_by == "penalty_factor")
            note = f"Penalty factors, not offers, set {figure(self.penalty_part)} of this price."
            if abs(self.penalty_part - direct) >= VISIBLE:
                note += (
                    f" Of that, {figure(self.penalty_part - direct)} reaches it through the "
                    "energy component and the constraints that offers set."
                )
            notes.append(note)
        notes += [
            f"The penalty factor of {row.id} is the marginal value of {row.terms.m2m_partner}, "
            "which monitors it."
            for row, term in self.terms
            if abs(term.penalty_amount) >= VISIBLE and solved.at_partners_value(row)
        ]
        if self.set_by_last_mw:
            notes.append("The last MW sets this price. One more MW of load here would cost more.")
        elif self.basis == "offers" and not self.is_traced:
            notes.append(
                "No resource is marginal here: a range of prices would support this dispatch, "
                "and the tie rules choose this one."
            )
        notes += notes_on_move(solved, self.marginal) + self._notes_on_moves()
        uncapped = solved.cleared.prices.by_island.uncapped[self.island]
        if solved.scarcity_link(self.island) is not None:
            uncapped = solved.pricing_prices.by_island.published[self.island]
        if abs(uncapped - (self.price.energy or 0)) >= VISIBLE:
            notes.append(f"Without that rule the energy component would be {figure(uncapped)}.")
        own = solved.dispatch_prices.lmp[self.node]
        if self.basis == "offers" and abs(own - self.price.lmp) >= VISIBLE:
            notes.append(
                f"This is the pricing run's price; the dispatch run gave {figure(own)}. "
                f"The pricing run {named(pricing_run_changes(solved), 4)}."
            )
        notes += [
            f"Reserve requirement {reserve.id} is {short(reserve.shortfall_mw)} MW short, and "
            f"priced at {figure(reserve.price)}"
            + (
                "."
                if reserve.clearing_price == reserve.price
                else f"; its product clears at {figure(reserve.clearing_price)}."
            )
            for reserve in solved.result.reserves
            if reserve.shortfall_mw
        ]
        return notes

    def actions(self) -> list[Action]:
        if self.basis == "none":
            text = "Reconnect the island, or bring a resource online in it."
            return [Action(text=text)] if self.imbalance_mw else []
        actions = []
        if self.basis != "offers":
            actions.append(Action(text=energy_by_rule(self.solved, self.island)[1]))
        felt = [row for row, term in self.terms if _effect(term) >= VISIBLE]
        advised = {a.constraint: a for a in map(self.solved.advice_on, felt) if a}
        if self.solved.step:
            return actions
        if felt and self.solved.at_factor(felt[0]) and not self.solved.advice_on(felt[0]):
            text = f"No change of factor is advised for {felt[0].id}; explain it to see its relief."
            actions.append(Action(text=text))
        actions += map(self.solved.adviser.action, [*advised.values()][:_MOST_NAMED])
        return actions


def _effect(term: CongestionTerm) -> float:
    return abs(term.amount if term.set_by == "offers" else term.penalty_amount)


def pricing_run_changes(solved: SolvedInterval) -> list[str]:
    """Say how this interval's pricing run differs from its dispatch run."""
    interval, rows = solved.interval, solved.result.constraints
    fleet, cap = interval.fleet, interval.rules.pricing.offer_cap
    relaxed = [row.id for row in rows if row.outcome == "relaxed"]
    changes = {
        f"relaxes {named(relaxed)}": relaxed,
        "has other penalty factors": any(
            row.penalty_factor != row.dispatch_penalty_factor for row in rows
        ),
        "lets fast-start resources set prices": solved.cleared.family(FastStart).online.any(),
        f"holds offers to {short(cap)}": fleet.offers_above(cap).any(),
    }
    other = (
        "favours neither market's relief in a tie"
        if interval.relieved
        else "differs in a way that is unexplained"
    )
    if len(solved.horizon) > 1:
        other = "differs from it somewhere in the horizon"
    return [change for change, applies in changes.items() if applies] or [other]
