"""Running tasks side by side, so that an order to stop is never lost."""

import asyncio
from collections.abc import Coroutine
from typing import Any

_INSIST_SECONDS = 6  # longer than a goodbye to the broker


async def together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Until one ends, whose error is raised. Then, or when cancelled, stop the others.

    Before Python 3.13, a TaskGroup drops a cancellation that meets a child's error.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await _stop(tasks)
    for task in done:
        task.result()


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    cancelled = False
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()  # again if need be: aiomqtt's timeouts can swallow one too
        try:
            await asyncio.wait(running, timeout=_INSIST_SECONDS)
        except asyncio.CancelledError:
            cancelled = True
    for task in tasks:
        if not task.cancelled():
            task.exception()  # or asyncio would log it
    if cancelled:
        raise asyncio.CancelledError


def stopping() -> bool:
    """This task was cancelled, even if an error has since taken the cancellation's place."""
    task = asyncio.current_task()
    return task is None or task.cancelling() > 0
