"""An explanation as paragraphs and tables, which the terminal and the console both show."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from rtsced.display.tables import figure
from rtsced.explain.models import (
    CongestionTerm,
    ConstraintExplanation,
    Explanation,
    MarginalResource,
    NodeExplanation,
    ReliefBlock,
    ReliefState,
    ResourceExplanation,
    Subject,
)
from rtsced.explain.words import offered_at, short

MOST_ROWS = 8

_STATES: dict[ReliefState, str] = {
    "used": "used",
    "left": "left",
    "needs_start": "needs a start",
    "ramp_limited": "ramp-limited",
    "held_back": "held back",
}


@dataclass(frozen=True)
class Line:
    cells: list[str]
    about: Subject | None = None  # what its first cell names
    tone: str | None = None


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]  # a heading that starts with '>' is of a column of numbers
    lines: list[Line] = field(default_factory=list)
    caption: str | None = None


def tables(found: Explanation, most: int | None = MOST_ROWS) -> list[Table]:
    made = []
    if isinstance(found, NodeExplanation) and found.lmp is not None:
        made = [_price(found, most), _marginal(found.marginal_resources, "load", most)]
    elif isinstance(found, ConstraintExplanation) and found.row:
        moves = _marginal(found.marginal_resources, "relief", most)
        made = [_flows(found, most), _ladder(found, most), moves, _affected(found)]
    elif isinstance(found, ResourceExplanation):
        congestion = Table("Congestion at its node, $/MWh", _TERMS, _terms(found.constraints, most))
        made = [_output(found), _offer(found), _reserves(found), congestion]
    if isinstance(found, NodeExplanation):
        here = [Line([name, figure(mw)], "resource") for name, mw in found.resources.items()]
        made.append(Table("Resources at this node", ["Resource", ">MW"], here))
    return [table for table in made if table.lines]


_TERMS = ["Part", ">Dfax", ">Marginal value", ">Amount", ">Penalty part"]


def _price(node: NodeExplanation, most: int | None) -> Table:
    energy = "Energy" if node.energy_basis == "offers" else f"Energy ({node.energy_basis})"
    lines = [
        Line([energy, "", "", figure(node.energy), ""]),
        Line(["Loss", "", "", figure(node.loss), ""]),
        *_terms(node.constraints, most),
        Line(["LMP", "", "", figure(node.lmp), _penalty_part(node.constraints)], tone="total"),
    ]
    caption = "A constraint's amount is -dfax x marginal value." if node.constraints else None
    return Table("The price, $/MWh", _TERMS, lines, caption)


def _terms(terms: Sequence[CongestionTerm], most: int | None) -> list[Line]:
    lines = []
    for term in terms[:most]:
        numbers = _dfax(term.dfax), figure(term.marginal_value), figure(term.amount)
        cells = [term.constraint, *numbers, _penalty_part([term])]
        lines.append(Line(cells, "constraint", term.outcome))
    if rest := terms[len(lines) :]:
        amount = figure(sum(term.amount for term in rest))
        lines.append(Line([f"{len(rest):,} more", "", "", amount, _penalty_part(rest)]))
    return lines


def _penalty_part(terms: Sequence[CongestionTerm]) -> str:
    amounts = [term.penalty_amount for term in terms if term.set_by == "penalty_factor"]
    return figure(sum(amounts)) if amounts else ""


def _marginal(resources: list[MarginalResource], purpose: str, most: int | None) -> Table:
    shown = resources[:most]
    lines = [
        Line([r.resource, r.node, figure(r.offer + r.adder), _dfax(r.moves_mw)], "resource")
        for r in shown
    ]
    remarks = [
        f"{r.resource} is {offered_at(r)}."
        for r in shown
        if r.adder_for or r.uncapped_offer is not None
    ]
    if len(shown) < len(resources):
        remarks.append(f"{len(shown)} of {len(resources):,}.")
    columns = ["Resource", "Node", ">Price", f">MW per MW of {purpose}"]
    return Table("Marginal resources", columns, lines, " ".join(remarks) or None)


def _flows(found: ConstraintExplanation, most: int | None) -> Table:
    assert found.row and found.factor
    lines = [
        Line(
            [
                row.id,
                row.outcome.replace("_", "-"),
                *map(figure, (row.flow_mw, row.target_mw, row.limit_mw, row.marginal_value)),
            ],
            None if row is found.row else "constraint",
            row.outcome,
        )
        for row in [found.row, *found.other_rows[:most]]
    ]
    columns = ["Constraint", "Outcome", ">Flow", ">Target", ">Limit", ">Marginal value"]
    return Table("Flow, MW", columns, lines, found.factor.why)


def _ladder(found: ConstraintExplanation, most: int | None) -> Table:
    shown = found.ladder if most is None else _near_the_margin(found, most)
    lines = [
        Line(
            [
                block.resource,
                _STATES[block.state] + ("" if block.material else ", weak"),
                _dfax(block.dfax),
                *map(figure, (block.offer, block.relief_mw, block.effective_cost)),
            ],
            "resource",
            block.state,
        )
        for block in shown
    ]
    totals = [f"{short(mw)} {_STATES[state]}" for state, mw in found.relief_mw.items() if mw]
    caption = f"MW of relief in all: {', '.join(totals)}."
    if len(shown) < len(found.ladder):
        caption += (
            f" These are the {len(shown)} blocks of {len(found.ladder):,} nearest the margin."
        )
    columns = ["Resource", "State", ">Dfax", ">Offer", ">Relief MW", ">Effective cost"]
    return Table("Relief, by effective cost", columns, lines, caption)


def _near_the_margin(found: ConstraintExplanation, most: int) -> list[ReliefBlock]:
    """The dearest in use and the cheapest of each other state; weak ones only if that is all."""
    if len(found.ladder) <= most:
        return found.ladder
    blocks = [block for block in found.ladder if block.material] or found.ladder
    advised = found.advice and (found.advice.resource, found.advice.effective_cost)
    picked = [block for block in blocks if (block.resource, block.effective_cost) == advised]
    for state in _STATES:
        own = [block for block in blocks if block.state == state]
        count = most // 2 if state in ("used", "left") else most // 4
        picked += own[-count:] if state == "used" else own[:count]
    chosen = set(map(id, picked))
    return [block for block in blocks if id(block) in chosen]


def _affected(found: ConstraintExplanation) -> Table:
    lines = [Line([n.node, _dfax(n.dfax), figure(n.amount)], "node") for n in found.most_affected]
    return Table("Nodes most affected, $/MWh", ["Node", ">Dfax", ">Congestion"], lines)


def _output(found: ResourceExplanation) -> Table:
    cells = [
        found.node,
        figure(found.lmp),
        figure(found.initial_mw),
        figure(found.mw),
        f"{short(found.low_mw)} to {short(found.high_mw)}",
        f"{short(found.min_mw)} to {short(found.max_mw)}",
    ]
    columns = ["Node", ">LMP", ">Initial", ">Dispatch", ">Can reach", ">Range"]
    return Table("Output, MW", columns, [Line(cells, "node")])


def _offer(found: ResourceExplanation) -> Table:
    lines = [
        Line([f"{short(b.from_mw)} to {short(b.to_mw)}", figure(b.price), figure(b.loaded_mw)])
        for b in found.blocks
    ]
    return Table("Offer", ["Block, MW", ">Price", ">Loaded MW"], lines)


def _reserves(found: ResourceExplanation) -> Table:
    lines = [
        Line([r.product.replace("_", "-"), *map(figure, (r.offered_mw, r.offer, r.mw, r.price))])
        for r in found.reserves
    ]
    return Table("Reserves", ["Product", ">Offered MW", ">Offer", ">Cleared MW", ">Price"], lines)


def _dfax(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 4) + 0.0:,.4f}"
