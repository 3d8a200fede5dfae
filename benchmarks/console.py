"""How soon the console shows its first page, and how much it slows the worker, in Chromium.

    python -m benchmarks.console
    python -m benchmarks.console --case ACTIVSg2000 --screenshot console.png

The status is 1 if the page breaks or shows a wrong price. A missed target only shows in the tables.
"""

import argparse
import asyncio
import gc
import json
import os
import shutil
import signal
import sys
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from time import perf_counter

import psutil
from playwright.async_api import Browser, Page, async_playwright, expect

from benchmarks.speed.builds import CURRENT
from benchmarks.speed.cases import CASES, Runs, as_json
from benchmarks.speed.latency import Served, serve
from benchmarks.speed.prepare import imported
from rtsced_schemas import Snapshot

FIRST_PAGE_AIM_SECONDS, ADDED_LATENCY_AIM = 3, 0.10
BLOCK = 5  # timed intervals in each turn
PATIENCE_SECONDS = 180
SHUT, OPEN, EXPLAINING = "shut", "open", "open, explaining each interval"

METHOD = """\
The first page is timed from asking for it until the figures, the day's chart and the map are drawn,
with an empty browser cache. A cold start includes starting the reading process and laying out the
network. Latency runs from publishing a snapshot to receiving its `lmp`, through Mosquitto. Each
turn prices the same loads, after one interval that is not timed. Snapshots follow each other at
once, so the console's work falls on a solve; at that pace a large grid's page skips intervals. The
browser runs on the worker's machine and draws without a GPU. In the second table, processor time
and bytes are for each interval priced.
"""


class Feed:
    """The same few loads again and again, at ever later times."""

    def __init__(self, served: Served, snapshots: list[Snapshot]) -> None:
        self._served, self._snapshots = served, snapshots
        self._start = snapshots[0].interval_start
        self.prices: dict = {}

    def payloads(self, count: int | None = None) -> list[bytes]:
        found = []
        for snapshot in self._snapshots[:count]:
            self._start += timedelta(minutes=snapshot.interval_minutes)
            found.append(as_json(snapshot.model_copy(update={"interval_start": self._start})))
        return found

    async def send(self, payloads: list[bytes]) -> list[float]:
        seconds = []
        for payload in payloads:
            await asyncio.sleep(0.05)  # for the worker to tidy up after its answer
            taken, parts = await self._served.round_trip(payload)
            seconds.append(taken)
        self.prices = json.loads(parts["lmp"])
        if datetime.fromisoformat(self.prices["interval_start"]) != self._start:
            raise RuntimeError("the worker's answers are out of step with the snapshots")
        return seconds

    def highest(self) -> dict:
        return max((p for p in self.prices["lmps"] if p["lmp"] is not None), key=lambda p: p["lmp"])


def processor_seconds() -> Counter[str]:
    used: Counter[str] = Counter()
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            command = " ".join(process.cmdline())
            for part, word in ("readers", "view_process"), ("browser", "chromium"):
                if word in command:
                    used[part] += sum(process.cpu_times()[:2])
    return used


async def until_readers_rest() -> None:
    """Or an explanation that is still being worked out would count against the next turn."""
    before = None
    while before != (before := processor_seconds()["readers"]):
        await asyncio.sleep(0.4)


async def shows_newest(page: Page, feed: Feed) -> None:
    await page.wait_for_selector(f"#map[data-interval='{feed.prices['interval_start']}']")
    await page.wait_for_selector("#day .price", state="attached")


async def received_bytes(page: Page) -> int:
    """Since the last call."""
    return await page.evaluate("""() => {
        const entries = performance.getEntriesByType("resource");
        performance.clearResourceTimings();
        return entries.reduce((sum, entry) => sum + entry.transferSize, 0);
    }""")


class Trial:
    def __init__(self, browser: Browser, url: str, feed: Feed, screenshot: Path | None) -> None:
        self._browser, self._url, self._feed, self._screenshot = browser, url, feed, screenshot
        self.loads: list[Counter[str]] = []
        self.latencies: dict[str, list[float]] = defaultdict(list)
        self.costs: dict[str, Counter[str]] = defaultdict(Counter)

    async def turn(self, state: str) -> None:
        feed, payloads = self._feed, self._feed.payloads()
        if state == SHUT:
            self.latencies[state] += (await feed.send(payloads))[1:]
            return
        async with await self._browser.new_context(viewport={"width": 1500, "height": 950}) as tabs:
            tabs.set_default_timeout(PATIENCE_SECONDS * 1000)
            page, errors = await tabs.new_page(), []
            page.on("pageerror", errors.append)
            await asyncio.sleep(1)  # for the new window to finish opening
            await self._load(page)
            if state == EXPLAINING:
                await page.locator("#extremes a").first.click()
                await page.wait_for_selector("#explanation table")
            before = processor_seconds()
            self.latencies[state] += (await feed.send(payloads))[1:]
            await shows_newest(page, feed)
            self.costs[state] += processor_seconds() - before
            self.costs[state].update(bytes=await received_bytes(page), intervals=len(payloads))
            highest = page.locator("#figures strong").nth(1)
            await expect(highest).to_have_text(f"{feed.highest()['lmp']:,.2f}")
            if errors:
                raise RuntimeError(f"the page broke: {errors[0]}")
            if self._screenshot:
                await page.locator("#figures").scroll_into_view_if_needed()
                await page.screenshot(path=self._screenshot)
        await until_readers_rest()

    async def _load(self, page: Page) -> None:
        before, start = processor_seconds(), perf_counter()
        await page.goto(self._url, wait_until="commit")
        await shows_newest(page, self._feed)
        await page.evaluate("new Promise(requestAnimationFrame)")  # so that it is on the screen
        seconds = perf_counter() - start
        self.loads.append(processor_seconds() - before)
        self.loads[-1].update(seconds=seconds, bytes=await received_bytes(page))


def tables(trial: Trial) -> str:
    def verdict(value: float, aim: float) -> str:
        return "met" if value < aim else "**missed**"

    def cost(used: Counter[str], count: int = 1) -> str:
        readers, browser, size = (used[part] / count for part in ("readers", "browser", "bytes"))
        return f"{readers:.2f} | {browser:.2f} | {size / 1000:,.0f}"

    costs = "Readers' CPU, s | Browser's CPU, s | kB"
    lines = [
        f"| First page | Seconds | Under {FIRST_PAGE_AIM_SECONDS} s | {costs} |",
        "|---" * 6 + "|",
    ]
    cold, *warm = trial.loads
    middle = sorted(warm, key=lambda load: load["seconds"])[len(warm) // 2]
    for name, load in ("cold", cold), (f"warm, median of {len(warm)}", middle):
        aim = verdict(load["seconds"], FIRST_PAGE_AIM_SECONDS)
        lines.append(f"| {name} | {load['seconds']:.2f} | {aim} | {cost(load)} |")
    heads = f"Intervals | Median, s | Mean, s | Added to the mean | Under {ADDED_LATENCY_AIM:.0%}"
    lines += ["", f"| Console | {heads} | {costs} |", "|---" * 9 + "|"]
    for state, seconds in trial.latencies.items():
        added, used = mean(seconds) / mean(trial.latencies[SHUT]) - 1, trial.costs[state]
        row = f"| {state} | {len(seconds)} | {median(seconds):.3f} | {mean(seconds):.3f} |"
        if state == SHUT:
            lines.append(row + " |" * 5)
        else:
            aim = verdict(added, ADDED_LATENCY_AIM)
            lines.append(f"{row} {added:+.1%} | {aim} | {cost(used, used['intervals'])} |")
    return "\n".join(lines)


async def measure(options: argparse.Namespace, chromium: str) -> str:
    deadline, load = perf_counter() + options.seconds, os.getloadavg()[0]
    grid, snapshots = imported(replace(CASES[options.case], runs=Runs(1, 1 + BLOCK)))
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="rtsced-bench-")))
        served = await serve(grid, folder, CURRENT, stack)
        feed = Feed(served, snapshots)
        gc.freeze()  # or this process would pause to walk the network while a message waits
        await feed.send(feed.payloads(2))
        playwright = await stack.enter_async_context(async_playwright())
        browser = await playwright.chromium.launch(executable_path=chromium)
        trial = Trial(browser, served.worker.http_url, feed, options.screenshot)
        order, last = [SHUT, OPEN] if options.no_explaining else [SHUT, OPEN, EXPLAINING], 0.0
        while len(trial.loads) < 2 or perf_counter() + last < deadline:
            start = perf_counter()
            for state in order:
                await trial.turn(state)
            last = perf_counter() - start
            order.reverse()  # so that a drift in the machine's speed favours none
        nodes = len(grid.network.nodes)
        return (
            f"## The console on {options.case}, {nodes:,} nodes\n\n{tables(trial)}\n\n{METHOD}\n"
            f"Chromium {browser.version}, {os.cpu_count()} cores; load average {load:.1f} before."
        )


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # or the worker would stay
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.console",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    cases = [name for name, case in CASES.items() if case.market == "imported"]
    parser.add_argument("--case", choices=cases, default="ACTIVSg25k")
    parser.add_argument("--seconds", type=float, default=150, help="to spend, in whole rounds")
    parser.add_argument("--no-explaining", action="store_true", help="leave out that turn")
    parser.add_argument("--screenshot", type=Path, help="a PNG file for the page")
    options = parser.parse_args()
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("error: this needs Chromium: install it, for example with apt")
    print(asyncio.run(measure(options, chromium)))


if __name__ == "__main__":
    main()
