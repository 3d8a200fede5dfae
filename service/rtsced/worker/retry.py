"""Waiting out a journal that cannot be written, as on a full disk."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from typing import TypeVar

from rtsced.worker.logs import log

T = TypeVar("T")

_LOG_EVERY_SECONDS = 30
_last_logged = -float("inf")


async def pause_after(error: sqlite3.Error) -> None:
    global _last_logged
    if time.monotonic() - _last_logged > _LOG_EVERY_SECONDS:
        _last_logged = time.monotonic()
        log.error("journal cannot be written; inputs wait at the broker", reason=str(error))
    await asyncio.sleep(0.5)


async def until_written(write: Callable[[], T]) -> T:
    while True:
        try:
            return write()
        except sqlite3.Error as error:
            await pause_after(error)
