"""`rtsced retire`"""

from typing import Annotated

import typer

from rtsced.commands._options import BrokerOption, MarketOption, worker_name


def retire(
    worker_id: Annotated[
        str, typer.Argument(metavar="WORKER", help="A stopped worker's id.", callback=worker_name)
    ],
    broker: BrokerOption,
    market: MarketOption,
) -> None:
    """Make the broker forget a worker that will not return, and discard its queued inputs.

    It needs that worker's credentials, in the RTSCED_* variables that `serve` reads.

    Example: rtsced retire rtsced-1 --broker mqtt://localhost:1883 --market pjm
    """
    from rtsced.bus import Credentials, run_client
    from rtsced.worker import session
    from rtsced_schemas import InputError

    if not run_client(session.retire(broker, Credentials(), market, worker_id)):
        raise InputError(
            f"the broker has no session for {worker_id!r} in the market {market!r}; check both "
            "names, and use the password or key that the worker last connected with"
        )
    print(f"Retired {worker_id}: its session, its queue and its status are gone.")
