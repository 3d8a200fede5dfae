"""The worker's HTTP routes."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, disable_created_metrics, generate_latest

from rtsced.console.app import ConsoleSettings, mount
from rtsced.worker.logs import log
from rtsced.worker.service import Worker
from rtsced_schemas import InputError

DEFAULT_PORT = 8080


def build_app(worker: Worker) -> web.Application:
    async def metrics(_: web.Request) -> web.Response:
        worker.update_gauges()
        body = generate_latest(worker.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"alive": worker.pricing}, status=200 if worker.pricing else 503)

    async def readyz(_: web.Request) -> web.Response:
        conditions = worker.conditions()
        return web.json_response(conditions, status=200 if all(conditions.values()) else 503)

    disable_created_metrics()  # type: ignore[no-untyped-call]
    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
    settings = worker.settings
    console = ConsoleSettings(
        data_dir=settings.data_dir,
        broker=settings.broker,
        http_host=settings.http_host,
        grace_seconds=settings.grace_seconds,
        token_file=settings.console_token_file,
    )
    mount(app, console, worker.journal, worker.conditions)
    return app


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int | None) -> AsyncIterator[None]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, host, port)
        log.info("http listening", host=host, port=runner.addresses[0][1])
        yield
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int | None) -> None:
    """With no port given, the default or else any that is free."""
    wanted = DEFAULT_PORT if port is None else port
    try:
        await web.TCPSite(runner, host, wanted).start()
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise InputError(f"HTTP cannot listen on {host}:{wanted}: {error.strerror}") from None
        await _listen(runner, host, 0)
