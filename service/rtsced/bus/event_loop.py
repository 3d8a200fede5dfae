"""Running and stopping a client of the bus, on any system."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run_client(client: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`, on a loop that can watch a socket, which Windows's usual one cannot."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(client)


def cancel_on_signal(task: asyncio.Task[Any]) -> None:
    """SIGINT or SIGTERM cancels the task."""
    loop = task.get_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, task.cancel)
        except NotImplementedError:  # on Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
