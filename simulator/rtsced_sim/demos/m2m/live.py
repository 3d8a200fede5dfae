"""A day on a broker: a worker and a relay for each market, and the grid between them."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr

from rtsced.bus import Credentials, connect
from rtsced_schemas import Snapshot
from rtsced_sim.broker import embedded_broker
from rtsced_sim.demos.m2m.figures import Interval, measure
from rtsced_sim.demos.m2m.grid import State, market_snapshot
from rtsced_sim.demos.m2m.loop import first_state
from rtsced_sim.demos.m2m.markets import MARKETS, Market, Method, network
from rtsced_sim.feeds.live import GridLoop
from rtsced_sim.feeds.live import Interval as Priced
from rtsced_sim.worker_process import RelayProcess, WorkerProcess


async def two_workers(day: Sequence[Snapshot], method: Method) -> AsyncIterator[Interval]:
    """The grid sends no rows: they pass from each worker to the partner's relay."""
    passwords = {market.name: secrets.token_hex(24) for market in MARKETS}
    state = first_state(day)
    async with AsyncExitStack() as connections:
        processes = connections.enter_context(ExitStack())
        folder = Path(processes.enter_context(TemporaryDirectory(prefix="rtsced-m2m-")))
        broker = processes.enter_context(embedded_broker(passwords=passwords))
        services = {m: _services(m, method, broker, passwords[m.name], folder) for m in MARKETS}
        started = [service for pair in services.values() for service in pair]
        for service in started:
            processes.callback(service.start(wait=False).stop)
        for service in started:
            service.wait_until_ready()

        async def feed(market: Market) -> AsyncIterator[Priced]:
            login = Credentials(username=market.name, password=SecretStr(passwords[market.name]))
            bus = await connections.enter_async_context(connect(broker, login))
            # Each snapshot is made only when it is due, from the state at that time.
            snapshots = (market_snapshot(market, whole, state) for whole in day)
            return GridLoop(bus, market.name).play(network(), snapshots)

        feeds = [await feed(market) for market in MARKETS]
        for whole in day:
            results = [priced.result for priced in await asyncio.gather(*map(anext, feeds))]
            for market, (_, relay) in services.items():
                await asyncio.to_thread(relay.wait_for_rows, market.partner, whole.interval_start)
            state = State.after(whole, results)
            yield measure(state, results, settled=True)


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
