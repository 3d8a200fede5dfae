"""Short HTML for a notebook. All text is escaped here, and nowhere else."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtsced_schemas.result import Result

MOST_ROWS = 8
_STYLES = {
    "total": "font-weight:bold",
    "caution": "border-left:3px solid #e69f00;padding-left:.5em",
    "violated": "color:#d55e00",
    "relaxed": "color:#b8860b",
    "aside": "opacity:.7",
    "command": "font-family:monospace",
}
Line = tuple[Sequence[str], str | None]
"""A row's cells, and its tone."""


def figure(value: float | None) -> str:
    """To the cent, with thousands set apart; a dash for None."""
    return "-" if value is None else f"{round(value, 2) + 0.0:,.2f}"


def html_block(parts: Iterable[str]) -> str:
    # Without these classes, Jupyter would set what lies between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def html_text(text: str, tone: str | None = None) -> str:
    return f'<div style="margin:.4em 0;{_STYLES.get(tone or "", "")}">{escape(text)}</div>'


def html_table(title: str, columns: Sequence[str], lines: Sequence[Line]) -> str:
    """A heading that starts with '>' is of a column of numbers. With no lines there is no table."""
    sides = ["right" if heading.startswith(">") else "left" for heading in columns]

    def row(tag: str, cells: Iterable[str], tone: str | None = None) -> str:
        inside = "".join(
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=False)
        )
        return f'<tr style="{_STYLES.get(tone or "", "")}">{inside}</tr>'

    head = row("th", (heading.removeprefix(">") for heading in columns))
    body = "".join(row("td", *line) for line in lines)
    table = f'<table style="margin:0 0 .8em"><thead>{head}</thead><tbody>{body}</tbody></table>'
    return html_text(title, "total") + table if lines else ""


def result_html(result: "Result") -> str:
    market_type = result.market_type.replace("_", "-")
    parts = [
        html_text(
            f"{result.market}, {result.interval_start:%Y-%m-%d %H:%M} UTC, "
            f"{result.interval_minutes} min, {market_type}",
            "total",
        ),
        html_text(
            f"Energy price {figure(result.energy_price)} $/MWh, "
            f"production cost {figure(result.production_cost)} $/h."
        ),
        *(html_text(caution, "caution") for caution in _cautions(result)),
        _prices(result),
        _constraints(result),
    ]
    if later := len(result.look_ahead):
        parts.append(html_text(f"Advisory intervals, which are not shown: {later}.", "aside"))
    return html_block(parts)


def _cautions(result: "Result") -> list[str]:
    cautions = []
    if source := result.carried_from:
        cautions.append(f"Not solved: these prices are carried forward from {source:%H:%M} UTC.")
    for name, mw in (("shortage", result.shortage_mw), ("surplus", result.surplus_mw)):
        cautions += [f"There is a {name} of {figure(mw)} MW."] * bool(mw)
    cautions += [warning.message for warning in result.warnings[:3]]
    if len(result.warnings) > 3:
        cautions.append(f"Further warnings: {len(result.warnings) - 3:,}.")
    return cautions


def _prices(result: "Result") -> str:
    ranked = sorted(result.lmps, key=lambda price: (price.lmp is None, -(price.lmp or 0)))
    title = "Prices, $/MWh"
    if len(ranked) > MOST_ROWS:
        title += f": the highest and lowest of {len(ranked):,} nodes"
        ranked = [price for price in ranked if price.lmp is not None] or ranked
        del ranked[MOST_ROWS // 2 : -MOST_ROWS // 2]
    lines = [
        ([p.node, *map(figure, (p.lmp, p.energy, p.congestion, p.loss))], None) for p in ranked
    ]
    return html_table(title, ["Node", ">LMP", ">Energy", ">Congestion", ">Loss"], lines)


def _constraints(result: "Result") -> str:
    rows = [row for row in result.constraints if row.outcome != "non_binding" or row.marginal_value]
    rows.sort(key=lambda row: -row.marginal_value)
    some = f": the {MOST_ROWS} dearest of {len(rows):,}" * (len(rows) > MOST_ROWS)
    columns = [">Flow, MW", ">Target, MW", ">Marginal value, $/MWh", ">Penalty factor, $/MWh"]
    lines = []
    for row in rows[:MOST_ROWS]:
        numbers = row.flow_mw, row.target_mw, row.marginal_value, row.penalty_factor
        lines.append(([row.id, row.outcome, *map(figure, numbers)], row.outcome))
    return html_table(f"Constraints at their limit{some}", ["Id", "Outcome", *columns], lines)
