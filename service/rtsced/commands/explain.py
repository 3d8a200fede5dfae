"""`rtsced explain`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rtsced.cli import RulesOption
from rtsced.commands._options import NetworkOption

if TYPE_CHECKING:
    from rtsced.explain.models import Explanation, Subject


Format = Literal["text", "json"]


def _of_journal(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="From a worker's journal", **more)


def explain(
    snapshot: Annotated[
        Path | None, typer.Argument(metavar="[SNAPSHOT]", help="JSON, plain or gzipped.")
    ] = None,
    node: Annotated[str | None, typer.Option(metavar="ID", help="Explain its price.")] = None,
    constraint: Annotated[
        str | None, typer.Option(metavar="ID", help="A row, or a facility for its worst row.")
    ] = None,
    resource: Annotated[str | None, typer.Option(metavar="ID", help="Explain its MW.")] = None,
    aggregate: Annotated[
        str | None, typer.Option(metavar="ID", help="Explain a hub's or a zone's price.")
    ] = None,
    link: Annotated[str | None, typer.Option(metavar="ID", help="Explain its MW.")] = None,
    phase_shifter: Annotated[
        str | None, typer.Option(metavar="BRANCH", help="Explain its angle.")
    ] = None,
    reserve: Annotated[
        str | None, typer.Option(metavar="ID", help="Explain a requirement's clearing price.")
    ] = None,
    step: Annotated[
        int, typer.Option(metavar="N", min=0, help="Of the look-ahead, from 1: advisory figures.")
    ] = 0,
    network: NetworkOption = None,
    rules: RulesOption = None,
    output_format: Annotated[Format, typer.Option("--format", help="How to print.")] = "text",
    all_rows: Annotated[bool, typer.Option("--all", help="Print every row of a table.")] = False,
    data_dir: Annotated[
        Path | None, _of_journal(metavar="DIR", help="The worker's, in place of a snapshot.")
    ] = None,
    interval: Annotated[
        str | None, _of_journal(metavar="TIME", help="Any time in it; by default the newest.")
    ] = None,
    revision: Annotated[
        int | None, _of_journal(metavar="N", min=0, max=2**62, help="By default the highest.")
    ] = None,
    day_ahead: Annotated[bool, _of_journal("--day-ahead", help="Of that market.")] = False,
) -> None:
    """Say why a price, a constraint or a resource is where it is.

    Example: rtsced explain examples/pjm/violated.json --node POCKET
    """
    from rtsced_schemas import InputError

    given: dict[Subject, str | None] = {
        "node": node,
        "constraint": constraint,
        "resource": resource,
        "aggregate": aggregate,
        "link": link,
        "phase_shifter": phase_shifter,
        "reserve": reserve,
    }
    asked = [(subject, name) for subject, name in given.items() if name is not None]
    if len(asked) != 1:
        *flags, last = (f"--{subject.replace('_', '-')}" for subject in given)
        raise InputError(f"give one of {', '.join(flags)} and {last}")
    if snapshot and not data_dir:
        if interval or revision is not None or day_ahead:
            raise InputError("--interval, --revision and --day-ahead go with --data-dir")
        found = _from_files(snapshot, network, rules, step, *asked[0])
    elif data_dir and not snapshot:
        if network or rules:
            raise InputError("--network and --rules go with a snapshot: a journal has its own")
        found = _from_journal(data_dir, interval, revision, day_ahead, step, *asked[0])
    else:
        raise InputError("give either a snapshot or --data-dir")

    if output_format == "json":
        sys.stdout.buffer.write(found.model_dump_json(indent=2).encode() + b"\n")
    else:
        from rtsced.explain.rendering.terminal import print_explanation

        print_explanation(found, all_rows)


def _from_files(
    snapshot: Path,
    network: Path | None,
    rules: Path | None,
    step: int,
    subject: "Subject",
    name: str,
) -> "Explanation":
    from rtsced.commands._files import read_case
    from rtsced.explain import explainer
    from rtsced.explain.solved import SolvedInterval
    from rtsced_schemas.errors import naming

    engine, parsed = read_case(snapshot, network, rules)
    with naming(snapshot):
        return explainer.explain(SolvedInterval(engine, parsed, step), subject, name)


def _from_journal(
    data_dir: Path,
    interval: str | None,
    revision: int | None,
    day_ahead: bool,
    step: int,
    subject: "Subject",
    name: str,
) -> "Explanation":
    from rtsced.explain.explainer import JournalExplainer
    from rtsced.explain.intervals import entry_at
    from rtsced.store.history import History
    from rtsced_schemas.errors import naming

    with History.open(data_dir) as history, naming(data_dir):
        entry = entry_at(history, interval, "day_ahead" if day_ahead else "real_time", revision)
        return JournalExplainer(history).explain(entry, subject, name, step)
