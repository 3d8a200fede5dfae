"""Starting a relay with its HTTP routes, and stopping it on a signal."""

import asyncio
from contextlib import closing, suppress
from datetime import timedelta

from aiohttp import web

from rtsced.bus import cancel_on_signal
from rtsced.relay.memory import Memory
from rtsced.relay.service import Relay
from rtsced.relay.settings import Settings
from rtsced.worker.http import listening, metrics_response
from rtsced.worker.logs import log

DEFAULT_PORT = 8081


def build_app(relay: Relay) -> web.Application:
    async def metrics(_: web.Request) -> web.Response:
        return metrics_response(relay.metrics.registry)

    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def readyz(_: web.Request) -> web.Response:
        return web.json_response({"relaying": relay.ready}, status=200 if relay.ready else 503)

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
    return app


async def serve(settings: Settings) -> None:
    retention = timedelta(days=settings.retention_days)
    with closing(Memory(settings.data_dir, settings.market, retention)) as memory:
        relay = Relay(settings, memory)
        app = build_app(relay)
        async with listening(app, settings.http_host, settings.http_port, DEFAULT_PORT):
            running = asyncio.create_task(relay.run())
            cancel_on_signal(running)
            with suppress(asyncio.CancelledError):
                await running
    log.info("stopped")
