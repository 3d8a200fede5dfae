"""The worker's HTTP routes."""

from aiohttp import web

from rtsced.console.app import ConsoleSettings, mount
from rtsced.worker.http import metrics_response
from rtsced.worker.service import Worker

DEFAULT_PORT = 8080


def build_app(worker: Worker) -> web.Application:
    async def metrics(_: web.Request) -> web.Response:
        worker.update_gauges()
        return metrics_response(worker.metrics.registry)

    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"alive": worker.pricing}, status=200 if worker.pricing else 503)

    async def readyz(_: web.Request) -> web.Response:
        conditions = worker.conditions()
        return web.json_response(conditions, status=200 if all(conditions.values()) else 503)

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
