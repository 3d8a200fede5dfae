"""A result for a person at a terminal."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rtsced_schemas import AggregatePrice, NodePrice, Result
from rtsced_schemas.formatting import figure
from rtsced_schemas.lists import LISTS, ResultList

_Item = TypeVar("_Item")
_MOST_ROWS = 30
_MOST_STORES = 3
_WIDTH_IN_A_PIPE = 160
_LAID_OUT = {
    *("lmps", "aggregates", "islands", "constraints", "m2m", "resources", "links"),
    *("phase_shifters", "reserves", "stability_limits", "advice", "warnings"),
}
OTHER_LISTS = [each for name, each in LISTS.items() if name not in _LAID_OUT]
"""The lists that have no layout of their own, which the terminal and the console show plainly."""


def new_console() -> Console:
    """One that prints text as it is."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_PIPE
    return console


def print_result(result: Result, all_rows: bool = False) -> None:
    console = new_console()
    console.print(
        f"{result.market}  {result.interval_start:%Y-%m-%d %H:%M} UTC  "
        f"{result.interval_minutes} min  {result.market_type.replace('_', '-')}",
        style="bold",
    )
    console.print(_summary(result))
    most = None if all_rows else _MOST_ROWS
    for table in (
        _prices("Prices, $/MWh", "Node", {p.node: p for p in result.lmps}, most),
        _prices("Hubs and zones, $/MWh", "Id", {p.id: p for p in result.aggregates}, most),
        _constraints(result, most),
        _market_flows(result, most),
        _coordination(result, most),
        _resources(result, most),
        _links(result, most),
        _phase_shifters(result, most),
        _reserves(result),
        *(_plain(result, each, most) for each in OTHER_LISTS),
        _advice(result, most),
        _later_intervals(result, most),
    ):
        if table.row_count:
            console.print()
            console.print(table)
    warnings = [f"warning: {warning.message}" for warning in result.warnings] + [
        f"advisory, at {later.interval_start:%H:%M}: {warning.message}"
        for later in result.look_ahead
        for warning in later.warnings
    ]
    if warnings:
        console.print()
    for warning in warnings[:most]:
        console.print(warning, style="yellow", soft_wrap=True)
    if most and len(warnings) > most:
        console.print(f"and {len(warnings) - most:,} more warnings; --all prints them")


def new_table(title: str, *columns: str) -> Table:
    """Columns whose heading starts with '>' are set to the right. No cell is ever cut short."""
    table = Table(
        title=Text(title, "bold"),
        title_justify="left",
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for heading in columns:
        right = heading.startswith(">")
        table.add_column(
            heading.removeprefix(">"), justify="right" if right else "left", overflow="fold"
        )
    return table


def _summary(result: Result) -> str:
    parts = [
        f"Energy price {figure(result.energy_price)} $/MWh",
        f"production cost {figure(result.production_cost)} $/h",
    ]
    amounts = {
        "losses": result.losses_mw,
        "shortage": result.shortage_mw,
        "surplus": result.surplus_mw,
    }
    return ", ".join(parts + [f"{name} {figure(mw)} MW" for name, mw in amounts.items() if mw])


def _shown(table: Table, items: Sequence[_Item], most: int | None, which: str) -> Sequence[_Item]:
    if most is None or len(items) <= most:
        return items
    table.caption = f"The {most} {which} of {len(items):,}; --all prints each."
    return items[:most]


def _plain(result: Result, listed: ResultList, most: int | None) -> Table:
    table = new_table(listed.title, *listed.headings())
    for row in _shown(table, getattr(result, listed.name), most, "first"):
        table.add_row(*listed.cells(row))
    return table


def _prices(
    title: str, heading: str, prices: Mapping[str, NodePrice | AggregatePrice], most: int | None
) -> Table:
    table = new_table(title, heading, ">LMP", ">Energy", ">Congestion", ">Loss")
    names = list(prices)
    if most and len(names) > most:
        ranked = sorted(names, key=lambda name: -(prices[name].lmp or 0))
        names = ranked[: most // 2] + ranked[-most // 2 :] + ranked[most // 2 : -most // 2]
    for name in _shown(table, names, most, "highest and lowest"):
        price = prices[name]
        table.add_row(name, *map(figure, (price.lmp, price.energy, price.congestion, price.loss)))
    return table


def _constraints(result: Result, most: int | None) -> Table:
    table = new_table(
        "Constraints",
        *(
            "Id",
            "Outcome",
            ">Flow\nMW",
            ">Target\nMW",
            ">Marginal\nvalue",
            ">Penalty\nfactor",
            "Source",
        ),
    )
    ranked = sorted(result.constraints, key=lambda row: -row.marginal_value)
    for row in _shown(table, ranked, most, "dearest"):
        numbers = row.flow_mw, row.target_mw, row.marginal_value, row.penalty_factor
        style = {"violated": "red", "relaxed": "yellow"}.get(row.outcome)
        table.add_row(
            row.id, row.outcome, *map(figure, numbers), row.penalty_factor_source, style=style
        )
    return table


def _market_flows(result: Result, most: int | None) -> Table:
    table = new_table(
        "Shared flowgates",
        *("Id", "Partner", "Our role", ">Market\nflow MW", ">Forward", ">Reverse"),
        *(">Entitle-\nment", ">Marginal\nvalue"),
    )
    for row in _shown(table, sorted(result.m2m, key=lambda r: -r.marginal_value), most, "dearest"):
        flows = row.market_flow_mw, row.forward_mw, row.reverse_mw, row.entitlement_mw
        name = row.constraint + " (reverse)" * (row.direction == "reverse")
        table.add_row(name, row.partner, row.role, *map(figure, (*flows, row.marginal_value)))
    return table


def _coordination(result: Result, most: int | None) -> Table:
    table = new_table(
        "Coordination",
        *("Id", "Method", "Partner's\nrow", ">Partner's\nvalue", ">Partner's\nflow MW"),
        *(">Relief\nasked", ">Relief\ncounted on"),
    )
    rows = [row for row in result.m2m if row.coordination != "none"]
    for row in _shown(table, sorted(rows, key=lambda r: -r.marginal_value), most, "dearest"):
        partners = row.partner_marginal_value, row.partner_market_flow_mw
        numbers = map(figure, (*partners, row.requested_relief_mw, row.partner_relief_mw))
        style = "yellow" if row.reception in ("stale", "refused") else None
        table.add_row(row.constraint, row.coordination, row.reception, *numbers, style=style)
    return table


def _resources(result: Result, most: int | None) -> Table:
    reserves = [">Reserve MW"] if result.reserves else []
    stability = [">Held back MW"] if result.stability_limits else []
    stored = [">Stored MWh"] * any(row.energy_mwh is not None for row in result.resources)
    table = new_table("Dispatch", "Resource", ">MW", ">LMP", *reserves, *stability, *stored)
    for row in _shown(table, sorted(result.resources, key=lambda r: -r.mw), most, "largest"):
        numbers = [row.mw, row.lmp]
        numbers += [sum(row.reserves.values())] * len(reserves)
        numbers += [row.stability_reduction_mw] * len(stability)
        numbers += [row.energy_mwh] * len(stored)
        table.add_row(row.id, *map(figure, numbers))
    return table


def _later_intervals(result: Result, most: int | None) -> Table:
    """A few batteries have a column each. More share one."""
    stores = [row.id for row in result.resources if row.energy_mwh is not None]
    groups = (
        {name: [name] for name in stores} if len(stores) <= _MOST_STORES else {"Stored": stores}
    )
    table = new_table(
        "Later intervals: advisory, not for settlement",
        *(
            "From\nUTC",
            ">Min",
            ">Load\nMW",
            ">Energy\nprice",
            ">Shortage\nMW",
            ">Priced\nconstraints",
        ),
        *(f">{name}\nMWh at end" for name in groups),
    )
    for later in _shown(table, result.look_ahead, most, "first"):
        load_mw = sum(island.load_mw for island in later.islands)
        stored_mwh = {row.id: row.energy_mwh or 0 for row in later.resources}
        table.add_row(
            f"{later.interval_start:%H:%M}",
            str(later.interval_minutes),
            *map(figure, (load_mw, later.energy_price, later.shortage_mw)),
            str(sum(row.marginal_value > 0 for row in later.constraints)),
            *(figure(sum(stored_mwh[name] for name in group)) for group in groups.values()),
        )
    return table


def _links(result: Result, most: int | None) -> Table:
    table = new_table("Links", "Link", ">Sent MW", ">Lost MW")
    for row in _shown(table, sorted(result.links, key=lambda r: -abs(r.mw)), most, "largest"):
        table.add_row(row.id, figure(row.mw), figure(row.loss_mw))
    return table


def _phase_shifters(result: Result, most: int | None) -> Table:
    table = new_table("Phase shifters", "Branch", ">Degrees", ">Flow MW")
    ranked = sorted(result.phase_shifters, key=lambda row: -abs(row.degrees))
    for row in _shown(table, ranked, most, "largest angles"):
        table.add_row(row.branch, figure(row.degrees), figure(row.flow_mw))
    return table


def _reserves(result: Result) -> Table:
    table = new_table(
        "Reserves", "Requirement", ">Cleared MW", ">Shortfall MW", ">Price", ">Clearing price"
    )
    for row in result.reserves:
        numbers = row.cleared_mw, row.shortfall_mw, row.price, row.clearing_price
        table.add_row(row.id, *map(figure, numbers))
    return table


def _advice(result: Result, most: int | None) -> Table:
    table = new_table(
        "Advice", "Constraint", "Action", ">To", "Based on", ">Effective cost", "Needs"
    )
    for row in _shown(table, result.advice, most, "first"):
        needs = ["coordination"] * row.needs_coordination + ["a start"] * row.needs_start
        table.add_row(
            row.constraint,
            row.action,
            f"{row.recommended_penalty_factor:,.0f}",
            row.resource,
            figure(row.effective_cost),
            ", ".join(needs),
        )
    return table
