"""The console over a journal that a test fills, and a real browser to look at it."""

import asyncio
import shutil
import threading
from contextlib import contextmanager

import pytest
from aiohttp import web

from rtsced.console import view_client
from rtsced.console.app import ConsoleSettings, mount
from rtsced.store.journal import Journal
from tests.support.market import MARKET, PATIENCE_SECONDS


class Served:
    """On a thread of its own, with the journal, whose connection belongs to one thread."""

    def __init__(self, folder, host="127.0.0.1", token_file=None, market=MARKET):
        self._market = market
        self.conditions = {"broker_connected": True}
        self.settings = ConsoleSettings(
            data_dir=folder,
            broker="mqtt://localhost:1883",
            http_host=host,
            grace_seconds=60,
            token_file=token_file,
        )
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._run(self._start())

    async def _start(self):
        self._journal = Journal(self.settings.data_dir, self._market)
        app = web.Application()
        mount(app, self.settings, self._journal, lambda: self.conditions)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.port = self._runner.addresses[0][1]
        self.url = f"http://127.0.0.1:{self.port}"

    def write(self, function, *arguments):
        async def call():
            return function(self._journal, *arguments)

        return self._run(call())

    def close(self):
        self._run(self._runner.cleanup())
        self.write(Journal.close)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE_SECONDS)


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setattr(view_client, "NICENESS", 0)  # or other tests would starve these
    monkeypatch.delenv("RTSCED_CONSOLE_TOKEN", raising=False)
    started = []

    def start(**settings):
        started.append(Served(tmp_path / f"data{len(started)}", **settings))
        return started[-1]

    yield start
    for served in started:
        served.close()


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium)
        yield launched
        launched.close()


def point_at(page, subject, name):
    """The map is a canvas, so its script is asked where a mark is."""
    where = "async of => (await import('./console/map.js')).pixelOf(...of)"
    page.locator("#map").hover(position=page.evaluate(where, [subject, name]))


def colour_at(page, node):
    return page.evaluate(
        """async node => {
            await new Promise(requestAnimationFrame);
            const { x, y } = (await import('./console/map.js')).pixelOf('node', node);
            const pen = document.querySelectorAll('#map canvas')[1].getContext('2d');
            return [...pen.getImageData(x, y, 1, 1).data];
        }""",
        node,
    )


@pytest.fixture
def visit(browser):
    """A visit must end with no script error, no breach of the policy and no other host asked."""

    @contextmanager
    def open_page(url, **options):
        faults, breaches = [], []
        with browser.new_context(viewport={"width": 1500, "height": 950}, **options) as context:
            context.set_default_timeout(PATIENCE_SECONDS * 1000)
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.on("request", lambda r: r.url.startswith(f"{url}/") or faults.append(r.url))
            page.on("console", lambda m: "Security Policy" in m.text and breaches.append(m))
            page.goto(url)
            yield page
        # As it loads, plotly is refused the style sheet of its tile maps.
        assert [each.location["url"] for each in breaches] in ([], [f"{url}/console/plotly.min.js"])
        assert faults == []

    return open_page
