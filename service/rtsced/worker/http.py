"""Listening for HTTP, for a worker or a relay."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    disable_created_metrics,
    generate_latest,
)

from rtsced.worker.logs import log
from rtsced_schemas import InputError


def metrics_response(registry: CollectorRegistry) -> web.Response:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    body = generate_latest(registry)
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})


@asynccontextmanager
async def listening(
    app: web.Application, host: str, port: int | None, default_port: int
) -> AsyncIterator[int]:
    """Gives the port."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, host, port, default_port)
        log.info("http listening", host=host, port=runner.addresses[0][1])
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int | None, default_port: int) -> None:
    """With no port given, the default or else any that is free."""
    wanted = default_port if port is None else port
    try:
        await web.TCPSite(runner, host, wanted).start()
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise InputError(f"HTTP cannot listen on {host}:{wanted}: {error.strerror}") from None
        await _listen(runner, host, 0, default_port)
