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
StartFromOption = Annotated[
    Literal["recorded", "simulated"],
    typer.Option(help="Ramp each interval from its recorded state, or from the study's dispatch."),
]
