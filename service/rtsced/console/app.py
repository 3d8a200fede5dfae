"""The console's routes. Only `/` is public surface; the rest serves its own page."""

import asyncio
import gzip
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic_core import to_json

from rtsced.console.access import Access, read_token
from rtsced.console.freshness import Freshness, freshness
from rtsced.console.view_client import ViewClient
from rtsced.store.history import History
from rtsced.times import now

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}
# plotly adds empty styles, then fills them rule by rule. This allows the empty text and no other.
_EMPTY = "'unsafe-hashes' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_QUESTION = ("at", "market_type", "subject", "id", "roster")
_GRIDS_KEPT = 4


@dataclass
class Stored:
    """What the page says of a journal that no worker here is writing. It may change."""

    name: str
    origin: str = "the prices in a worker's journal"
    progress: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ConsoleSettings:
    data_dir: Path
    broker: str
    http_host: str
    grace_seconds: float
    token_file: Path | None
    stored: Stored | None = None


def mount(
    app: web.Application,
    settings: ConsoleSettings,
    journal: History,
    conditions: Callable[[], dict[str, bool]],
) -> None:
    console = _Console(settings, journal, conditions)
    routes = {
        "/": console.page,
        "/console/api/status": console.status,
        "/console/api/{view:interval|grid|explanation}": console.view,
        "/console/{name}": console.file,
    }
    for path, handler in routes.items():
        app.router.add_get(path, console.guarded(handler))
    app.on_cleanup.append(console.close)


class _Console:
    def __init__(
        self, settings: ConsoleSettings, journal: History, conditions: Callable[[], dict[str, bool]]
    ) -> None:
        self._journal, self._conditions = journal, conditions
        self._stored = settings.stored
        self._preparing: asyncio.Task[None] | None = None
        self._grids: dict[str, bytes] = {}
        self._drawing = asyncio.Lock()
        self._grace = timedelta(seconds=settings.grace_seconds)
        self._access = Access(settings.http_host, read_token(settings.token_file))
        self._files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
        self._files["plotly.min.js"] = _plotly()
        # Two, so that prices keep coming while an interval is solved again.
        self._views = ViewClient(settings.data_dir, settings.broker)
        self._explanations = ViewClient(settings.data_dir, settings.broker)

    def guarded(self, handler: Handler) -> Handler:
        async def guard(request: web.Request) -> web.StreamResponse:
            self._access.require(request)
            response = await handler(request)
            response.headers.update(_HEADERS)
            response.headers.setdefault("Cache-Control", "no-store")
            return response

        return guard

    async def page(self, request: web.Request) -> web.StreamResponse:
        """The map is made ready while the browser loads its scripts."""
        if self._preparing is None or self._preparing.done():
            self._preparing = asyncio.create_task(self._prepare())
        return await self.file(request)

    async def _prepare(self) -> None:
        with suppress(web.HTTPException):  # the page's own question will say what is wrong
            if digest := self._journal.latest_network_digest():
                await self._grid(digest)

    async def _grid(self, digest: str) -> tuple[int, bytes]:
        """Kept here, compressed, so that a layout outlives the process that made it."""
        async with self._drawing:
            if digest not in self._grids:
                status, packed = await self._views.ask(
                    {"view": "grid", "digest": digest}, wanted=lambda: True
                )
                if status != 200:
                    return status, packed
                self._grids = dict([*self._grids.items(), (digest, packed)][-_GRIDS_KEPT:])
            return 200, self._grids[digest]

    async def file(self, request: web.Request) -> web.StreamResponse:
        file = self._files.get(request.match_info.get("name", "index.html"))
        if file is None:
            raise web.HTTPNotFound
        content_type = f"{_TYPES[file.suffix]}; charset=utf-8"
        return web.FileResponse(
            file, headers={"Content-Type": content_type, "Cache-Control": "no-cache"}
        )

    async def status(self, _: web.Request) -> web.Response:
        """A few look-ups by index: the only reading that is done on the loop."""
        journal = self._journal
        newest, day_ahead = journal.newest(), journal.newest("day_ahead")
        status = {
            "market": journal.market,
            "freshness": Freshness("stored")
            if self._stored
            else freshness(newest, journal.last_solved(), now(), self._grace),
            "stored": self._stored,
            "failing": [name for name, holds in self._conditions().items() if not holds],
            "newest": {
                "real_time": newest and newest.seq,
                "day_ahead": day_ahead and day_ahead.seq,
            },
            "rules": journal.rules_version(),
        }
        return web.Response(body=to_json(status), content_type="application/json")

    async def view(self, request: web.Request) -> web.Response:
        view = request.match_info["view"]
        question = {name: request.query[name] for name in _QUESTION if name in request.query}
        client = self._explanations if view == "explanation" else self._views
        if view == "grid":
            status, packed = await self._grid(request.query.get("digest", ""))
        else:
            status, packed = await client.ask(
                {"view": view, **question}, wanted=lambda: request.transport is not None
            )
        response = web.Response(body=packed, status=status, content_type="application/json")
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            response.headers["Content-Encoding"] = "gzip"
        else:
            response.body = gzip.decompress(packed)
        return response

    async def close(self, _: web.Application) -> None:
        if self._preparing:
            self._preparing.cancel()
        await self._views.close()
        await self._explanations.close()


def _plotly() -> Path:
    """plotly.js comes with the Python package, which is found but not imported."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
