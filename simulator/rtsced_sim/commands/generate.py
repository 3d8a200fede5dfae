"""`rtsced-sim generate`"""

from datetime import UTC, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtsced.cli import RulesOption, with_flags
from rtsced_sim.commands._feed_options import scenario_flags
from rtsced_sim.commands._recording import PriceOption, write_recording

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario


@with_flags(scenario=scenario_flags)
def generate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DIR|rts-gmlc",
            help="An imported case, whose loads follow a made-up daily curve; "
            "or rts-gmlc, with its own load, wind, solar and hydro.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The recording; gzipped if it ends in .gz.")
    ],
    start: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DAY",
            help="The first day. By default the case's own, or 2020-01-01 for rts-gmlc.",
        ),
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3660, metavar="N", help="How many days.")] = 1,
    rules: RulesOption = None,
    price: PriceOption = False,
    *,
    scenario: "Scenario",
) -> None:
    """Write a recording of five-minute snapshots, to replay or back-test, or with their prices.

    Example: rtsced-sim generate rts-gmlc --start 2020-07-01 --days 7 --out week.jsonl.gz
    """
    from rtsced.inputs.importers.case import Case
    from rtsced_schemas import Rules, load
    from rtsced_sim.feeds import rts_gmlc, synthetic
    from rtsced_sim.feeds import rts_gmlc_data as data

    carried = load(Rules, rules) if rules else Rules()
    intervals = days * rts_gmlc.PER_DAY
    if source == "rts-gmlc":
        network, market = data.network(), rts_gmlc.MARKET
        snapshots = rts_gmlc.snapshots(start.date() if start else data.FIRST_DAY, days)
    else:
        case = Case.read(Path(source))
        network, market = case.network, case.snapshot.market
        midnight = datetime.combine(start or case.snapshot.interval_start, time(), UTC)
        snapshots = synthetic.snapshots(
            case, intervals=intervals, start=midnight, seed=scenario.seed
        )
    snapshots = scenario.to_feed(network, snapshots)
    write_recording(out, network, carried, snapshots, intervals, price)
    print(f"Wrote {intervals:,} snapshots of the market {market} to {out}")
    scenario.advise()
