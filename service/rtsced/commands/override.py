"""`rtsced override set | accept | end | list`"""

import sys
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rtsced.commands._options import BrokerOption, MarketOption

if TYPE_CHECKING:
    from rtsced.overrides.session import OperatorSession
    from rtsced_schemas import Override
    from rtsced_schemas.rules import Valued


Reason = Literal["feasibility", "m2m_practice", "reliability"]


def _time(text: str) -> datetime:
    from pydantic import TypeAdapter

    from rtsced_schemas.fields import Time

    try:
        return TypeAdapter(Time).validate_python(text)
    except ValueError:
        raise typer.BadParameter("should be a time with an offset: 2026-07-01T18:00:00Z") from None


def _time_option(flag: str, meaning: str) -> Any:
    return typer.Option(flag, parser=_time, metavar="TIME", help=meaning)


Constraint = Annotated[
    str, typer.Argument(help="A constraint's id, or a branch or an interface for all its rows.")
]
From = Annotated[datetime | None, _time_option("--from", "By default, the next interval.")]
Until = Annotated[datetime | None, _time_option("--until", "By default, until it is ended.")]
IssuedAt = Annotated[
    datetime | None,
    _time_option("--issued-at", "By default, now. It applies to no snapshot created earlier."),
]
Partner = Annotated[
    str | None, typer.Option(metavar="PARTNER", help="Who agreed, for an M2M constraint.")
]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Posted in public with it.")]
DayAhead = Annotated[bool, typer.Option("--day-ahead", help="In the day-ahead market.")]
Wait = Annotated[float, typer.Option(metavar="N", min=0, help="How long to wait for a worker.")]


override = typer.Typer(
    no_args_is_help=True,
    help="Change a penalty factor in a running market.\n\n"
    "The broker's credentials come from the RTSCED_* variables that `serve` reads.\n\n"
    "Example: rtsced override list --broker mqtt://localhost:1883 --market pjm",
)


@override.command("set")
def set_(
    constraint: Constraint,
    broker: BrokerOption,
    market: MarketOption,
    reason: Annotated[Reason, typer.Option(help="One of the Tariff's.")],
    penalty_factor: Annotated[float | None, typer.Option(metavar="PRICE", help="$/MWh.")] = None,
    penalty_curve: Annotated[
        str | None,
        typer.Option(metavar="STEPS", help="PERCENT:PRICE,...,PRICE, such as 102:500,2000."),
    ] = None,
    override_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="One that exists is replaced.")
    ] = None,
    effective_from: From = None,
    until: Until = None,
    coordinated_with: Partner = None,
    note: Note = None,
    day_ahead: DayAhead = False,
    run: Annotated[
        Literal["dispatch", "pricing"] | None, typer.Option(help="Day-ahead only; by default both.")
    ] = None,
    issued_at: IssuedAt = None,
    wait_seconds: Wait = 10,
) -> None:
    """Set a constraint's penalty factor, and print the override once a worker has it.

    Example: rtsced override set LINE --penalty-factor 2800 --reason reliability --market pjm
    """
    from rtsced.overrides.drafts import default_id, parse_curve
    from rtsced_schemas import Override
    from rtsced_schemas.decoding import validate

    async def act(operator: "OperatorSession") -> None:
        start = effective_from or operator.next_interval()
        fields = {
            "id": override_id or default_id(constraint, start, day_ahead),
            "constraint": constraint,
            "penalty_factor": penalty_factor,
            "penalty_curve": penalty_curve and parse_curve(penalty_curve),
            "reason": reason,
            "note": note,
            "coordinated_with": coordinated_with,
            "market_type": "day_ahead" if day_ahead else "real_time",
            "run": run,
            "effective_from": start,
            "effective_until": until,
        }
        await _issue(operator, validate(Override, fields), issued_at)

    _operate(act, broker, market, wait_seconds)


@override.command("accept")
def accept(
    constraint: Constraint,
    broker: BrokerOption,
    market: MarketOption,
    reason: Annotated[Reason, typer.Option(help="One of the Tariff's.")] = "reliability",
    effective_from: From = None,
    until: Until = None,
    coordinated_with: Partner = None,
    note: Note = None,
    day_ahead: DayAhead = False,
    issued_at: IssuedAt = None,
    wait_seconds: Wait = 10,
) -> None:
    """Turn the newest result's advice on a constraint into an override.

    Example: rtsced override accept LINE --broker mqtt://localhost:1883 --market pjm
    """
    from rtsced.display import warn
    from rtsced.overrides.drafts import override_from

    async def act(operator: "OperatorSession") -> None:
        advice, result = await operator.advice(constraint, day_ahead)
        override = override_from(
            advice,
            result,
            reason=reason,
            effective_from=effective_from or (None if day_ahead else operator.next_interval()),
            effective_until=until,
            coordinated_with=coordinated_with,
            note=note,
        )
        await _issue(operator, override, issued_at)
        if advice.needs_start:
            warn(f"{advice.resource} is offline, and must be started")

    _operate(act, broker, market, wait_seconds)


@override.command("end")
def end(
    name: Annotated[str, typer.Argument(help="An override's id, or a constraint for all on it.")],
    broker: BrokerOption,
    market: MarketOption,
    at: Annotated[datetime | None, _time_option("--at", "By default, the next interval.")] = None,
    issued_at: IssuedAt = None,
    wait_seconds: Wait = 10,
) -> None:
    """End an override, or withdraw one that has not started.

    Example: rtsced override end LINE --broker mqtt://localhost:1883 --market pjm
    """
    from rtsced.overrides.drafts import ended

    async def act(operator: "OperatorSession") -> None:
        time = at or operator.next_interval()
        for override in operator.matching(name):
            await _issue(operator, ended(override, time), issued_at)

    _operate(act, broker, market, wait_seconds)


@override.command("list")
def list_(
    broker: BrokerOption,
    market: MarketOption,
    output: Annotated[
        Literal["table", "json"],
        typer.Option("--format", help="JSON is the whole posting, agreements too."),
    ] = "table",
    wait_seconds: Wait = 10,
) -> None:
    """Show the overrides that are current or scheduled.

    Example: rtsced override list --broker mqtt://localhost:1883 --market pjm
    """

    async def act(operator: "OperatorSession") -> None:
        if output == "json":
            print(operator.posting.model_dump_json(indent=2))
        else:
            _show(operator.overrides)

    _operate(act, broker, market, wait_seconds)


def _operate(
    act: Callable[["OperatorSession"], Awaitable[None]], broker: str, market: str, seconds: float
) -> None:
    from rtsced.bus import connect, run_client
    from rtsced.overrides.session import OperatorSession

    async def session() -> None:
        async with connect(broker) as bus:
            operator = OperatorSession(bus, market, seconds)
            await operator.read_retained()
            await act(operator)

    run_client(session())


async def _issue(
    operator: "OperatorSession", draft: "Override", issued_at: datetime | None
) -> None:
    from rtsced.display import warn

    stamps = {
        "revision": operator.next_revision(draft.id),
        "issued_at": issued_at or datetime.now(UTC),
    }
    override = draft.model_copy(update=stamps)
    state = await operator.send(override)
    print(override.model_dump_json(indent=2, exclude_none=True))
    if override.constraint in state.never_seen:
        warn(f"the worker has never seen {override.constraint!r}; is it mistyped?")


def _show(overrides: list["Override"]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from rtsced.times import format_time

    if not overrides:
        print("No override is current or scheduled.")
        return
    table = Table(box=None, pad_edge=False)
    for heading in ("Id", "Constraint", "$/MWh", "Reason", "Market", "From", "Until"):
        table.add_column(heading, overflow="fold")
    for o in overrides:
        applies = " ".join(filter(None, (o.market_type, o.run)))
        window = (
            format_time(o.effective_from),
            format_time(o.effective_until) if o.effective_until else "-",
        )
        table.add_row(*map(Text, (o.id, o.constraint, _value(o), o.reason, applies, *window)))
    Console(width=None if sys.stdout.isatty() else 2000).print(table)


def _value(rule: "Valued") -> str:
    return ",".join(
        f"{step.up_to_percent:g}:{step.price:g}" if step.up_to_percent else f"{step.price:g}"
        for step in rule.steps or ()
    )
