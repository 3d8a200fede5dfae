"""`rtsced-sim m2m-demo`"""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer


def m2m_demo(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The report.")] = Path("m2m.html"),
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Of 2020; by default 2020-07-27."),
    ] = None,
    intervals: Annotated[
        int, typer.Option(min=1, max=288, metavar="N", help="Only the day's first N.")
    ] = 288,
) -> None:
    """Run RTS-GMLC as two markets, and compare the ways to coordinate their flowgates.

    Example: rtsced-sim m2m-demo --out m2m.html
    """
    from rtsced_schemas import InputError
    from rtsced_sim.demos.m2m.markets import DAY
    from rtsced_sim.demos.m2m.run import run_demo

    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: the report is one file, whose name should end in .html")
    run_demo(day.date() if day else DAY, intervals, out)
