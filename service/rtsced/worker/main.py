"""Starting a worker, and stopping it on a signal."""

import asyncio
import signal
import sqlite3
from contextlib import suppress

from rtsced.bus import cancel_on_signal
from rtsced.bus.credentials import Address
from rtsced.store.journal import Journal
from rtsced.worker.http import listening
from rtsced.worker.logs import log
from rtsced.worker.service import Worker
from rtsced.worker.settings import Settings
from rtsced.worker.web import DEFAULT_PORT, build_app
from rtsced_schemas import InputError


async def serve(settings: Settings) -> None:
    # What no reconnection could mend is refused now.
    settings.credentials.tls_context(Address.parse(settings.broker))
    settings.credentials.read_password()
    with Journal(settings.data_dir, settings.market) as journal:
        try:
            worker = Worker(settings, journal)
        except sqlite3.Error as error:
            raise InputError(f"{settings.data_dir}: the journal cannot be used: {error}") from None
        app = build_app(worker)
        async with listening(app, settings.http_host, settings.http_port, DEFAULT_PORT):
            running, loop = asyncio.create_task(worker.run()), asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGHUP, worker.reload_rules)
            cancel_on_signal(running)
            with suppress(asyncio.CancelledError):
                await running
    log.info("stopped")
