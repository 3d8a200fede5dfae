"""`rtsced console`"""

from pathlib import Path
from typing import Annotated

import typer

from rtsced.commands._options import ConsoleTokenFileOption, HttpHostOption, HttpPortOption


def console(
    source: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A recording, a worker's data directory or a journal."),
    ],
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a recording; by default its first.")
    ] = None,
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In place of a recording's own rules.")
    ] = None,
    http_host: HttpHostOption = "127.0.0.1",
    http_port: HttpPortOption = None,
    console_token_file: ConsoleTokenFileOption = None,
) -> None:
    """Open a journal or a recording in the console, with no broker.

    A recording that holds no results is priced as it opens.

    Example: rtsced console day.jsonl.gz
    """
    import asyncio

    from rtsced.console.viewer.main import Viewing, view
    from rtsced.worker import logs

    logs.configure("warning", market or "")
    asyncio.run(view(Viewing(source, market, rules, http_host, http_port, console_token_file)))
