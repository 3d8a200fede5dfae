"""The tables of a constraint's explanation."""

from rtsced.display import figure
from rtsced.explain.models import (
    ConstraintExplanation,
    DeviceRelief,
    PartnerRelief,
    ReliefBlock,
    ReliefState,
)
from rtsced.explain.rendering.m2m_tables import shared_tables
from rtsced.explain.rendering.table import (
    UNITS,
    Line,
    Table,
    factor,
    first_lines,
    move_tables,
    span_of,
)
from rtsced.explain.words import short

_STATES: dict[ReliefState, str] = {
    "used": "used",
    "left": "left",
    "needs_start": "needs a start",
    "ramp_limited": "ramp-limited",
    "held_back": "held back",
    "energy_limited": "energy-limited",
}


def constraint_tables(found: ConstraintExplanation, most: int | None) -> list[Table]:
    shared = shared_tables(found.shared, most) if found.shared else []
    if not found.row:
        return [_members(found, most), *shared]
    flows = _flows(found, most), _members(found, most), _made_up(found, most), *shared
    return [*flows, *_ladders(found, most), *move_tables(found, "relief", most), _affected(found)]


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


def _members(found: ConstraintExplanation, most: int | None) -> Table:
    sign = -1 if found.row and found.row.direction == "reverse" else 1
    lines = [
        Line(
            [
                each.branch,
                f"{each.weight:g}",
                "out" if each.flow_mw is None else figure(each.flow_mw),
                figure(sign * each.weight * (each.flow_mw or 0)),
            ],
            "constraint",
        )
        for each in found.members
    ]
    after = f" after {found.outage.contingency}" if found.outage else ""
    part = ">Part of the reverse flow" if sign < 0 else ">Part of the flow"
    return first_lines(f"Members{after}, MW", ["Branch", ">Weight", ">Flow", part], lines, most)


def _made_up(found: ConstraintExplanation, most: int | None) -> Table:
    lines = [
        Line([name, lost.island, figure(mw)], "resource")
        for lost in (found.outage.lost if found.outage else ())
        for name, mw in lost.made_up_by.items()
    ]
    return first_lines("Who makes up what is lost", ["Resource", "Island", ">MW"], lines, most)


def _ladders(found: ConstraintExplanation, most: int | None) -> list[Table]:
    shown = found.ladder if most is None else _near_the_margin(found, most)
    timed = any(block.opportunity_cost for block in shown)
    lines = [
        Line(
            [
                block.resource,
                _state(block),
                factor(block.dfax),
                span_of(block.offer, block.last_offer),
                *[figure(block.opportunity_cost or 0)] * timed,
                figure(block.relief_mw),
                span_of(block.effective_cost, block.last_effective_cost),
            ],
            "resource",
            block.state,
        )
        for block in shown
    ]
    totals = [f"{short(mw)} {_STATES[state]}" for state, mw in found.relief_mw.items() if mw]
    with_devices = ", with links and phase shifters" if found.device_ladder else ""
    with_partner = ", with the partner's" if found.partner_ladder else ""
    caption = f"MW of relief in all{with_devices}{with_partner}: {', '.join(totals)}."
    if len(shown) < len(found.ladder):
        these = "This is the block" if len(shown) == 1 else f"These are the {len(shown)} blocks"
        caption += f" {these} nearest the margin, of {len(found.ladder):,}."
    columns = ["Resource", "State", ">Dfax", ">Offer", *[">Opportunity cost"] * timed]
    columns += [">Relief MW", ">Effective cost"]
    return [
        Table("Relief, by effective cost", columns, lines, caption),
        _device_ladder(found, most),
        _partner_ladder(found, most),
    ]


def _device_ladder(found: ConstraintExplanation, most: int | None) -> Table:
    lines = [
        Line(
            [
                each.id,
                _state(each),
                factor(each.dfax),
                f"{short(each.start)} to {short(each.end)} {UNITS[each.kind]}",
                *map(figure, (each.relief_mw, each.effective_cost)),
            ],
            each.kind,
            each.state,
        )
        for each in sorted(found.device_ladder, key=lambda each: not each.material)
    ]
    columns = ["Device", "State", ">Dfax", ">Move", ">Relief MW", ">Effective cost"]
    return first_lines("Relief from links and phase shifters", columns, lines, most)


def _partner_ladder(found: ConstraintExplanation, most: int | None) -> Table:
    steps, caption = found.partner_ladder, None
    if most and len(steps) > most:
        used = sum(each.state == "used" for each in steps)
        start = min(max(used - most // 2, 0), len(steps) - most)
        caption = f"These are the {most} steps of {len(steps):,} nearest the margin."
        steps = steps[start : start + most]
    lines = [
        Line([s.partner, _state(s), figure(s.relief_mw), figure(s.effective_cost)], tone=s.state)
        for s in steps
    ]
    columns = ["Partner", "State", ">Relief MW", ">Effective cost"]
    return Table("Relief from the partner's alternatives", columns, lines, caption)


def _state(block: ReliefBlock | DeviceRelief | PartnerRelief) -> str:
    return _STATES[block.state] + ("" if block.material else ", weak")


def _near_the_margin(found: ConstraintExplanation, most: int) -> list[ReliefBlock]:
    """Return the dearest in use and the cheapest of each other state.

    Weak ones are shown only if there is no other, or if no other is in use.
    """
    if len(found.ladder) <= most:
        return found.ladder
    strong = {block.state for block in found.ladder if block.material}
    blocks = [
        block
        for block in found.ladder
        if block.material or not strong or (block.state == "used" and "used" not in strong)
    ]
    picked = [
        block
        for block in blocks
        if (advice := found.advice)
        and block.resource == advice.resource
        and block.effective_cost
        <= advice.effective_cost
        <= (block.last_effective_cost or block.effective_cost)
    ]
    for state in _STATES:
        own = [block for block in blocks if block.state == state]
        count = most // 2 if state in ("used", "left") else most // 4
        picked += own[-count:] if state == "used" else own[:count]
    chosen = set(map(id, picked))
    return [block for block in blocks if id(block) in chosen]


def _affected(found: ConstraintExplanation) -> Table:
    lines = [Line([n.node, factor(n.dfax), figure(n.amount)], "node") for n in found.most_affected]
    return Table("Nodes most affected, $/MWh", ["Node", ">Dfax", ">Congestion"], lines)
