"""A statement for a person: totals on standard output, and what is amiss on standard error."""

from collections import defaultdict
from decimal import Decimal

from rtsced.display import new_table, warn
from rtsced.display.tables import new_console
from rtsced.settlement.entitlements import Entitlements
from rtsced.settlement.statement import Line, Statement, Total, total
from rtsced.times import format_time
from rtsced_schemas.errors import suggestion

_MOST_HOURS = 48
_MOST_WARNINGS = 20


def print_totals(statement: Statement) -> None:
    console, whole = new_console(), total(statement.lines)
    console.print(
        f"{statement.market} and {statement.partner}  "
        f"{whole.start:%Y-%m-%d %H:%M} to {whole.end:%Y-%m-%d %H:%M} UTC",
        style="bold",
    )
    hours, by_flowgate = statement.hours(), defaultdict(list)
    for line in statement.lines:
        if line.constraint is not None:
            by_flowgate[line.constraint].append(line)
    totals = {
        "Hour": {f"{hour.start:%Y-%m-%d %H:%M}": hour for hour in hours[:_MOST_HOURS]},
        "Flowgate": {name: total(lines) for name, lines in sorted(by_flowgate.items())},
    }
    for heading, rows in totals.items():
        columns = ">Amount, $", "Who pays", ">Settled\nlines", ">Unsettled\nlines"
        table = new_table(f"By {heading.lower()}", heading, *columns)
        for name, each in rows.items():
            table.add_row(name, *_cells(statement, each))
        if heading == "Hour" and len(hours) > len(rows):
            table.caption = f"The first {len(rows)} of {len(hours):,}; --hourly FILE has each."
        console.print()
        console.print(table)
    console.print()
    console.print(f"A positive amount is paid by {statement.market} to {statement.partner}.")
    console.print(_verdict(statement, whole), style="bold", soft_wrap=True)


def _cells(statement: Statement, each: Total) -> tuple[str, ...]:
    money = f"{each.paid_to_partner:,}", _who_pays(statement, each.paid_to_partner)
    return *(money if each.settled else ("-", "")), f"{each.settled:,}", f"{each.unsettled:,}"


def _who_pays(statement: Statement, dollars: Decimal) -> str:
    if (payer := statement.payer(dollars)) is None:
        return "neither pays"
    return f"{payer} pays {statement.partner if dollars > 0 else statement.market}"


def _verdict(statement: Statement, whole: Total) -> str:
    if not whole.settled:
        return "Nothing could be settled."
    dollars = whole.paid_to_partner
    said = f"In all, {_who_pays(statement, dollars)}" + (f" ${abs(dollars):,}." if dollars else ".")
    if whole.unsettled:
        said += f" That leaves out {whole.unsettled:,} of {len(statement.lines):,} lines."
    return said


def warn_of_unsettled(statement: Statement) -> None:
    """Lines that follow one another with one cause are told as one."""
    spells: dict[tuple[str | None, str | None], list[list[Line]]] = defaultdict(list)
    for line in statement.lines:
        if line.status != "settled":
            runs = spells[line.constraint, line.cause]
            if runs and runs[-1][-1].end == line.start:
                runs[-1].append(line)
            else:
                runs.append([line])
    found = sorted((run for runs in spells.values() for run in runs), key=lambda run: run[0].start)
    for first, last in ((run[0], run[-1]) for run in found[:_MOST_WARNINGS]):
        what = "nothing is" if first.constraint is None else f"{first.constraint!r} is not"
        when = f"from {format_time(first.start)} until {format_time(last.end)}"
        warn(f"{what} settled {when}: {first.cause}")
    if len(found) > _MOST_WARNINGS:
        warn(f"and {len(found) - _MOST_WARNINGS:,} more such spans; --out FILE has each line")


def warn_of_entitlements(statement: Statement, entitlements: Entitlements) -> None:
    shared = {line.constraint for line in statement.lines if line.constraint}
    for name in sorted(entitlements.constraints - shared)[:_MOST_WARNINGS]:
        warn(f"the table's entitlement for {name!r} is not used{suggestion(name, shared)}")
    one_sided = {
        (str(line.constraint), line.entitlement_from)
        for line in statement.lines
        if line.entitlement_from in (statement.market, statement.partner)
    }
    for name, market in sorted(one_sided)[:_MOST_WARNINGS]:
        warn(f"only {market} gives an entitlement for {name!r}, which is used")
