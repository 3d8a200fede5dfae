"""An explanation as tables, which the terminal and the console both show."""

from rtsced.display import figure
from rtsced.explain.models import (
    AggregateExplanation,
    ConstraintExplanation,
    Explanation,
    LinkExplanation,
    NodeExplanation,
    PhaseShifterExplanation,
    ReserveExplanation,
    ResourceExplanation,
    Subject,
)
from rtsced.explain.rendering.constraint_tables import constraint_tables
from rtsced.explain.rendering.table import (
    TERMS,
    Line,
    Table,
    factor,
    first_lines,
    move_tables,
    penalty_part,
    plain_term_lines,
    span_of,
    term_lines,
)
from rtsced.explain.words import hour, named, short

MOST_ROWS = 8


def tables(found: Explanation, most: int | None = MOST_ROWS) -> list[Table]:
    made = []
    match found:
        case NodeExplanation():
            if found.lmp is not None:
                made = [_price(found, most), *move_tables(found, "load", most)]
            here = [Line([name, figure(mw)], "resource") for name, mw in found.resources.items()]
            made.append(first_lines("Resources at this node", ["Resource", ">MW"], here, most))
        case ConstraintExplanation():
            made = constraint_tables(found, most)
        case ResourceExplanation():
            at_node = Table(
                "Congestion at its node, $/MWh", TERMS, term_lines(found.constraints, most)
            )
            made = [
                _output(found),
                _offer(found),
                _storage(found),
                _plan(found, most),
                _reserves(found),
                at_node,
                _own_price(found, most),
            ]
        case AggregateExplanation() if found.lmp is not None:
            made = _aggregate(found, most)
        case LinkExplanation():
            made = _link(found, most)
        case PhaseShifterExplanation():
            made = _phase_shifter(found, most)
        case ReserveExplanation():
            made = _requirement(found, most)
    return [table for table in made if table.lines]


def _price(node: NodeExplanation, most: int | None) -> Table:
    energy = "Energy" if node.energy_basis == "offers" else f"Energy ({node.energy_basis})"
    lines = [
        Line([energy, "", "", figure(node.energy), ""]),
        Line(["Loss", "", "", figure(node.loss), ""]),
        *term_lines(node.constraints, most),
        Line(["LMP", "", "", figure(node.lmp), penalty_part(node.constraints)], tone="total"),
    ]
    caption = "A constraint's amount is -dfax x marginal value." if node.constraints else None
    return Table("The price, $/MWh", TERMS, lines, caption)


def _figure_line(name: str, value: float | None, about: Subject | None = None) -> Line:
    return Line([name, "", "", figure(value)], about)


def _total_line(lmp: float | None) -> Line:
    return Line(["LMP", "", "", figure(lmp)], tone="total")


def _output(found: ResourceExplanation) -> Table:
    cells = [
        found.node,
        figure(found.lmp),
        figure(found.initial_mw),
        figure(found.mw),
        f"{short(found.low_mw)} to {short(found.high_mw)}",
        f"{short(found.min_mw)} to {short(found.max_mw)}",
    ]
    columns = [
        "Node",
        ">Own LMP" if found.own_terms else ">LMP",
        ">Initial",
        ">Dispatch",
        ">Can reach",
        ">Range",
    ]
    return Table("Output, MW", columns, [Line(cells, "node")])


def _offer(found: ResourceExplanation) -> Table:
    lines = [
        Line(
            [
                f"{short(b.from_mw)} to {short(b.to_mw)}",
                span_of(b.price, b.to_price),
                figure(b.loaded_mw),
            ]
        )
        for b in found.blocks
    ]
    return Table("Offer", ["Block, MW", ">Price", ">Loaded MW"], lines)


def _storage(found: ResourceExplanation) -> Table:
    columns = ["Range", ">At the start", ">At the end", ">Final target", ">Value, $/MWh"]
    if not (store := found.storage):
        return Table("Stored energy, MWh", columns)
    figures = map(figure, (store.start_mwh, store.end_mwh, store.final_mwh, store.value))
    line = Line([f"{short(store.min_mwh)} to {short(store.max_mwh)}", *figures])
    caption = (
        f"Each MWh that it takes stores {store.charge_efficiency:g}, and each MWh in store gives "
        f"{store.discharge_efficiency:g}."
    )
    return Table("Stored energy, MWh", columns, [line], caption)


def _plan(found: ResourceExplanation, most: int | None) -> Table:
    """Choose the intervals that the explanation names, and those that come next."""
    stores, store, step = found.storage is not None, found.storage, found.step or 0
    told = {cost.interval_start for cost in found.opportunity_costs}
    if store:
        told |= {store.limit_in, store.trade.interval_start if store.trade else None}
    shown = [
        each
        for at, each in enumerate(found.plan)
        if most is None
        or len(found.plan) <= most
        or step <= at < step + most
        or each.interval_start in told
    ]
    lines = [
        Line(
            [
                hour(each.interval_start),
                *map(figure, (each.mw, each.dispatch_lmp, each.ramp_price)),
                *[figure(each.energy_mwh), figure(each.energy_value)] * stores,
            ],
            tone="total" if each.interval_start == found.interval_start else None,
        )
        for each in shown
    ]
    columns = ["Interval", ">MW", ">Price", ">Ramp price", *[">MWh at end", ">Value"] * stores]
    caption = "These are the dispatch run's prices. All but the horizon's first are advisory."
    if len(shown) < len(found.plan):
        caption += f" {len(shown)} of {len(found.plan)}."
    return Table("Through the horizon", columns, lines, caption)


def _reserves(found: ResourceExplanation) -> Table:
    lines = [
        Line([r.product.replace("_", "-"), *map(figure, (r.offered_mw, r.offer, r.mw, r.price))])
        for r in found.reserves
    ]
    sums = [
        f"{r.product.replace('_', '-').capitalize()} earns "
        f"{named([f'{figure(price)} from {name}' for name, price in r.counts_toward.items()], 4)}."
        for r in found.reserves
        if len(r.counts_toward) > 1
    ]
    columns = ["Product", ">Offered MW", ">Offer", ">Cleared MW", ">Clearing price"]
    return Table("Reserves", columns, lines, " ".join(sums) or None)


def _own_price(found: ResourceExplanation, most: int | None) -> Table:
    terms = plain_term_lines(found.own_terms, most)
    lines = [
        _figure_line(found.node, found.node_lmp, "node"),
        *terms,
        _total_line(found.lmp),
    ]
    caption = "Each dfax is the resource's own, less its node's."
    return Table("Its own price, $/MWh", TERMS[:-1], lines if terms else [], caption)


def _aggregate(found: AggregateExplanation, most: int | None) -> list[Table]:
    parts = [
        _figure_line("Energy", found.energy),
        _figure_line("Loss", found.loss),
        *plain_term_lines(found.constraints, most),
        _total_line(found.lmp),
    ]
    caption = "Each dfax is the weighted average of the nodes'." if found.constraints else None
    nodes = [
        Line([n.node, factor(n.weight), figure(n.lmp), figure(n.weight * n.lmp)], "node")
        for n in found.nodes
    ]
    return [
        Table("The price, $/MWh", TERMS[:-1], parts, caption),
        first_lines("Nodes, by weight", ["Node", ">Weight", ">LMP", ">Amount"], nodes, most),
    ]


def _link(found: LinkExplanation, most: int | None) -> list[Table]:
    ends = [
        Line([end.node, *map(figure, (end.injection_mw, end.lmp, end.dispatch_lmp))], "node")
        for end in found.ends
    ]
    caption = (
        f"Its range is {short(found.min_mw)} to {short(found.max_mw)} MW, positive from "
        f"{found.ends[0].node}. It loses {found.loss_percent:g}%, and costs "
        f"{figure(found.price)} $/MWh."
    )
    columns = ["Node", ">Injection MW", ">LMP", ">Price in the dispatch"]
    terms = plain_term_lines(found.constraints, most)
    return [
        Table("Its ends", columns, ends, caption),
        Table("Congestion saved by each MW sent, $/MWh", TERMS[:-1], terms),
    ]


def _phase_shifter(found: PhaseShifterExplanation, most: int | None) -> list[Table]:
    span = f"{short(found.min_degrees)} to {short(found.max_degrees)}"
    figures = map(figure, (found.degrees, found.network_degrees, found.flow_mw))
    columns = ["Branch", ">Dispatch", ">In the network", ">Flow MW", ">Range"]
    effects = ["Constraint", ">MW", ">Marginal value", ">Saved, $/h"]
    return [
        Table("Angle, degrees", columns, [Line([found.id, *figures, span], "constraint")]),
        Table("One degree more", effects, plain_term_lines(found.constraints, most)),
    ]


def _requirement(found: ReserveExplanation, most: int | None) -> list[Table]:
    prices = [Line([name, figure(p)], "reserve") for name, p in found.counts_toward.items()]
    prices.append(Line(["Clearing price", figure(found.clearing_price)], tone="total"))
    extra = f", and values {short(found.extra_mw)} more" if found.extra_mw else ""
    caption = (
        f"It needs {short(found.requirement_mw)} MW{extra}; {short(found.cleared_mw)} are held."
    )
    providers = [
        Line(
            [
                each.resource,
                each.product.replace("_", "-") + ", marginal" * each.marginal,
                *map(figure, (each.mw, each.offer, each.price)),
            ],
            "resource",
        )
        for each in found.providers
    ]
    columns = ["Resource", "Product", ">MW", ">Offer", ">Earns"]
    return [
        Table("What a MW earns, $/MWh", ["Requirement", ">Own price"], prices, caption),
        first_lines("Who holds it", columns, providers, most),
    ]
