"""A table of an explanation, and the lines that several subjects share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rtsced.display import figure
from rtsced.explain.models import (
    CongestionTerm,
    ConstraintExplanation,
    MarginalDevice,
    MarginalPartner,
    MarginalResource,
    MoveElsewhere,
    NodeExplanation,
    Subject,
    Term,
)
from rtsced.explain.words import DEVICES, hour, offered_at

UNITS = {"link": "MW", "phase_shifter": "degrees"}


TERMS = ["Part", ">Dfax", ">Marginal value", ">Amount", ">Penalty part"]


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


def first_lines(title: str, columns: list[str], lines: list[Line], most: int | None) -> Table:
    caption = f"{most} of {len(lines):,}." if most and len(lines) > most else None
    return Table(title, columns, lines[:most], caption)


def term_lines(terms: Sequence[Term], most: int | None) -> list[Line]:
    lines = []
    for term in terms[:most]:
        numbers = factor(term.dfax), figure(term.marginal_value), figure(term.amount)
        cells = [term.constraint, *numbers, penalty_part([term])]
        lines.append(Line(cells, "constraint", term.outcome))
    if rest := terms[len(lines) :]:
        amount = figure(sum(term.amount for term in rest))
        lines.append(Line([f"{len(rest):,} more", "", "", amount, penalty_part(rest)]))
    return lines


def plain_term_lines(terms: Sequence[Term], most: int | None) -> list[Line]:
    """The column of penalty parts is left out."""
    return [replace(line, cells=line.cells[:-1]) for line in term_lines(terms, most)]


def penalty_part(terms: Sequence[Term]) -> str:
    amounts = [
        term.penalty_amount
        for term in terms
        if isinstance(term, CongestionTerm) and term.set_by == "penalty_factor"
    ]
    return figure(sum(amounts)) if amounts else ""


def move_tables(
    found: NodeExplanation | ConstraintExplanation, purpose: str, most: int | None
) -> list[Table]:
    return [
        _marginal(found.marginal_resources, purpose, most),
        _marginal_devices(found.marginal_devices, purpose, most),
        _marginal_partners(found.marginal_partners, purpose, most),
        _elsewhere(found.moves_elsewhere, purpose, most),
    ]


def _elsewhere(moves: list[MoveElsewhere], purpose: str, most: int | None) -> Table:
    lines = [
        Line(
            [
                m.resource,
                hour(m.interval_start),
                figure(m.offer),
                factor(m.moves_mw),
                figure(m.cost),
            ],
            "resource",
        )
        for m in moves
    ]
    columns = ["Resource", "Interval", ">Offer", f">MW per MW of {purpose}", ">Cost"]
    table = first_lines("What that moves in other intervals", columns, lines, most)
    counted = "The marginal resources' prices include these costs."
    return replace(table, caption=" ".join(filter(None, [table.caption, counted])))


def _marginal(resources: list[MarginalResource], purpose: str, most: int | None) -> Table:
    shown, sloped = resources[:most], any(r.slope for r in resources[:most])
    lines = [
        Line(
            [
                r.resource,
                r.node,
                figure(r.offer + r.adder),
                *[factor(r.slope or 0)] * sloped,
                factor(r.moves_mw),
            ],
            "resource",
        )
        for r in shown
    ]
    remarks = [
        f"{r.resource} is {offered_at(r)}."
        for r in shown
        if r.adder or r.uncapped_offer is not None
    ]
    if len(shown) < len(resources):
        remarks.append(f"{len(shown)} of {len(resources):,}.")
    columns = ["Resource", "Node", ">Price", *[">Slope"] * sloped, f">MW per MW of {purpose}"]
    return Table("Marginal resources", columns, lines, " ".join(remarks) or None)


def _marginal_devices(devices: list[MarginalDevice], purpose: str, most: int | None) -> Table:
    lines = [
        Line([d.id, DEVICES[d.kind], f"{factor(d.moves)} {UNITS[d.kind]}", figure(d.cost)], d.kind)
        for d in devices
    ]
    columns = ["Device", "Kind", f">Move per MW of {purpose}", ">Cost"]
    return first_lines("Marginal links and phase shifters", columns, lines, most)


def _marginal_partners(partners: list[MarginalPartner], purpose: str, most: int | None) -> Table:
    lines = [
        Line([name, each.partner, factor(mw), "" if at else figure(each.cost)], "constraint")
        for each in partners
        for at, (name, mw) in enumerate(each.relief_mw.items())
    ]
    columns = ["Flowgate", "Partner", f">MW per MW of {purpose}", ">Partner's cost"]
    return first_lines("Marginal relief from a partner", columns, lines, most)


def span_of(first: float, last: float | None) -> str:
    return figure(first) if last is None else f"{figure(first)} to {figure(last)}"


def factor(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 4) + 0.0:,.4f}"
