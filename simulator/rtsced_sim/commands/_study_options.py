"""The options that the commands which solve a recording share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

RecordingArgument = Annotated[
    Path, typer.Argument(metavar="RECORDING", help="JSON Lines, plain or gzipped.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="Local processes: one for each core by default, 0 for this one."
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="URL", help="A Dask cluster to use in their place.")
]
StudyRulesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Rules in place of the recording's own.")
]
ChangeOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Change the rules that it names, and keep the rest."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change one setting, such as pricing.offer_cap=1000."
    ),
]
StartFromOption = Annotated[
    Literal["recorded", "simulated"],
    typer.Option(help="Take initial MW and stored energy as recorded, or from the last dispatch."),
]
