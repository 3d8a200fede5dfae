"""`rtsced verify`"""

from pathlib import Path
from typing import Annotated

import typer

from rtsced.cli import RulesOption
from rtsced.commands._options import NetworkOption, SnapshotArgument


def verify(
    snapshot: SnapshotArgument,
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="Its result, as `solve --format json` prints.")
    ],
    network: NetworkOption = None,
    rules: RulesOption = None,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help="Skip the production cost and, on a large network, unreported contingencies.",
        ),
    ] = False,
) -> None:
    """Prove a result right without the engine, or name the first thing that fails (status 1).

    Example: rtsced verify snapshot.json result.json --network network.json
    """
    from rtsced.display import warn
    from rtsced.store.assembly import engine_version
    from rtsced.verify import VerificationError, Verifier
    from rtsced.version import VERSION
    from rtsced_schemas import Network, Result, Rules, Snapshot, load
    from rtsced_schemas.errors import naming

    given, answer = load(Snapshot, snapshot), load(Result, result)
    verifier = Verifier(load(Network, network) if network else None)
    if (version := engine_version(vars(answer))) != VERSION:
        warn(f"{result} was priced by rtsced {version}, and is checked by the rules of {VERSION}")
    settings = load(Rules, rules) if rules else None
    try:
        with naming(snapshot):
            covered = verifier.check(given, answer, settings, complete=not quick)
    except VerificationError as error:
        print(f"FAILED {error}")
        raise typer.Exit(1) from None
    counts = ", ".join(
        f"{name.replace('_', ' ')} {count:,}" for name, count in vars(covered).items() if count
    )
    print(f"verified: feasible, least-cost and priced by the rules ({counts})")
    if answer.look_ahead_dropped:
        print("the look-ahead was dropped, so this is for the first interval alone")
    if quick:
        unscreened = "; unreported contingencies" if covered.contingencies is None else ""
        unproved = "; the need for concessions" if covered.concessions is None else ""
        print(f"not checked: the production cost{unscreened}{unproved}")
