"""A day on a broker: a worker and a relay for each market, and the grid between them."""

import asyncio
import secrets
from collections.abc import Generator, Sequence
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr

from rtsced.bus import Credentials, connect
from rtsced_schemas import Result, Snapshot
from rtsced_sim.broker import embedded_broker
from rtsced_sim.demos.m2m.figures import JudgedInterval
from rtsced_sim.demos.m2m.grid import PhysicalState, market_snapshot
from rtsced_sim.demos.m2m.loop import play
from rtsced_sim.demos.m2m.markets import MARKETS, Market, Method, network
from rtsced_sim.feeds.live import LiveGrid
from rtsced_sim.worker_process import RelayProcess, WorkerProcess


def two_workers(day: Sequence[Snapshot], method: Method) -> Generator[JudgedInterval, None, None]:
    """The grid sends no rows: they pass from each worker to the partner's relay."""
    passwords = {market.name: secrets.token_hex(24) for market in MARKETS}
    with ExitStack() as processes:
        folder = Path(processes.enter_context(TemporaryDirectory(prefix="rtsced-m2m-")))
        broker = processes.enter_context(embedded_broker(passwords=passwords))
        services = {m: _services(m, method, broker, passwords[m.name], folder) for m in MARKETS}
        started = [service for pair in services.values() for service in pair]
        for service in started:
            processes.callback(service.start(wait=False).stop)
        for service in started:
            service.wait_until_ready()

        runner, connections = processes.enter_context(asyncio.Runner()), AsyncExitStack()
        processes.callback(lambda: runner.run(connections.aclose()))

        async def joined(market: Market) -> LiveGrid:
            login = Credentials(username=market.name, password=SecretStr(passwords[market.name]))
            grid = LiveGrid(
                await connections.enter_async_context(connect(broker, login)), market.name
            )
            await grid.join(network(), day[0].interval_start)
            return grid

        grids = {market: runner.run(joined(market)) for market in MARKETS}

        async def price(whole: Snapshot, state: PhysicalState) -> list[Result]:
            results = await asyncio.gather(
                *(grids[each].price(market_snapshot(each, whole, state)) for each in MARKETS)
            )
            for market, (_, relay) in services.items():
                await asyncio.to_thread(relay.wait_for_rows, market.partner, whole.interval_start)
            return results

        yield from play(day, lambda at, state: runner.run(price(day[at], state)), settled=True)


def _services(
    market: Market, method: Method, broker: str, password: str, folder: Path
) -> tuple[WorkerProcess, RelayProcess]:
    login = {"RTSCED_USERNAME": market.name, "RTSCED_PASSWORD": password}
    rules = folder / f"{market.name}.json"
    rules.write_text(method.rules_for(market).model_dump_json(exclude_unset=True), encoding="utf-8")
    home = folder / market.name
    return (
        WorkerProcess(
            broker, market.name, home / "worker", rules=rules, flags=["--relayed"], env=login
        ),
        RelayProcess(broker, market.name, home / "relay", partners=[market.partner], env=login),
    )
