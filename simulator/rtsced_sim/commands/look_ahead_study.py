"""`rtsced-sim look-ahead-study`"""

from datetime import datetime
from typing import Annotated

import typer

from rtsced_sim.commands._feed_options import BatteryOption, LoadErrorOption, RenewableErrorOption


def look_ahead_study(
    day: Annotated[
        datetime, typer.Option("--day", formats=["%Y-%m-%d"], metavar="DAY", help="A day of 2020.")
    ] = "2020-04-27",  # type: ignore[assignment]
    hours: Annotated[
        int, typer.Option(min=1, max=24, metavar="N", help="How many of its hours, from midnight.")
    ] = 24,
    look_ahead: Annotated[
        list[str] | None,
        typer.Option(metavar="STEPS", help="One to try, such as 3x5,3x15. Repeatable."),
    ] = None,
    load_error: LoadErrorOption = 1,
    renewable_error: RenewableErrorOption = 10,
    seeds: Annotated[
        int, typer.Option(min=0, max=100, metavar="N", help="Noisy runs of each look-ahead.")
    ] = 3,
    battery: BatteryOption = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes: one for each core by default."),
    ] = None,
) -> None:
    """Show what looking ahead saves on a day of RTS-GMLC with storage, by default its own.

    Example: rtsced-sim look-ahead-study --day 2020-07-27 --look-ahead 12
    """
    from datetime import timedelta

    from rtsced_schemas import InputError
    from rtsced_sim.feeds import rts_gmlc
    from rtsced_sim.feeds.batteries import RTS_GMLC
    from rtsced_sim.feeds.rts_gmlc_data import CREDIT, FIRST_DAY, network
    from rtsced_sim.feeds.scenario import Scenario
    from rtsced_sim.studies.look_ahead import LOOK_AHEADS, print_study, run_study

    tried = {
        steps: Scenario.from_options(steps, load_error, renewable_error, 0, battery or [RTS_GMLC])
        for steps in look_ahead or LOOK_AHEADS
    }
    if day.date() == FIRST_DAY:
        raise InputError(
            f"--day {FIRST_DAY}: the study starts from the day before; take a later one"
        )
    own = list(rts_gmlc.snapshots(day.date()))[: 12 * hours]
    *_, before = rts_gmlc.snapshots(day.date() - timedelta(days=1))
    study = run_study(network(), [before, *own], tried, seeds, workers)
    print_study(f"RTS-GMLC, {hours} hours of {day.date()}", study)
    print(f"{CREDIT}.")
