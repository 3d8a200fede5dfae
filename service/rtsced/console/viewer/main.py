"""`rtsced console`: serve the page until it is interrupted."""

import asyncio
import json
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from rtsced.bus import cancel_on_signal
from rtsced.console.access import Access, read_token
from rtsced.console.app import ConsoleSettings, Stored, mount
from rtsced.display import warn
from rtsced.store import is_journal
from rtsced.store.backtests import is_backtest
from rtsced.store.history import History
from rtsced.worker.http import listening
from rtsced.worker.web import DEFAULT_PORT
from rtsced_schemas import InputError


@dataclass(frozen=True)
class Viewing:
    source: Path
    market: str | None
    rules: Path | None
    http_host: str
    http_port: int | None
    token_file: Path | None


async def view(asked: Viewing) -> None:
    running = asyncio.create_task(_open(asked))
    cancel_on_signal(running)
    with suppress(asyncio.CancelledError):
        await running


async def _open(asked: Viewing) -> None:
    if Access(asked.http_host, read_token(asked.token_file)).admits_nobody():
        raise InputError(
            "the console shows offers, so away from loopback it needs a token: "
            "give --console-token-file or RTSCED_CONSOLE_TOKEN"
        )
    source, stored = asked.source, Stored(asked.source.resolve().name)
    if is_journal(source):
        if asked.market or asked.rules:
            raise InputError("--market and --rules go with a recording: a journal has its own")
        await _serve(source, asked, stored)
    elif is_backtest(source):
        raise InputError(
            f"{source}: a back-test keeps no network and no offers, so it can be neither drawn nor "
            "explained; open the recording that it was run on, with any --rules that it had"
        )
    elif source.is_dir():
        raise InputError(
            f"{source}: no journal here; give a worker's data directory or a recording, "
            "which `rtsced-sim generate` makes from an imported case"
        )
    else:
        with TemporaryDirectory(prefix="rtsced-console-") as folder:
            await _view_recording(Path(folder), asked, stored)


async def _view_recording(folder: Path, asked: Viewing, stored: Stored) -> None:
    """Another process fills a journal, since a long solve here would silence the page."""
    arguments = folder, asked.source, asked.market or "", asked.rules or ""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "rtsced.console.viewer.loading", *map(str, arguments)),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        process_group=0,  # so that Ctrl-C reaches this process alone
    )
    has_result = asyncio.Event()
    following = asyncio.create_task(_follow(process, stored, has_result))
    first = asyncio.create_task(has_result.wait())
    try:
        print(f"Reading {asked.source}", file=sys.stderr)
        await asyncio.wait([following, first], return_when=asyncio.FIRST_COMPLETED)
        if not has_result.is_set():
            raise InputError(stored.warnings[-1])
        await _serve(folder, asked, stored)
    finally:
        following.cancel()
        first.cancel()
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def _follow(
    process: asyncio.subprocess.Process, stored: Stored, has_result: asyncio.Event
) -> None:
    assert process.stdout
    failure = None
    async for line in process.stdout:
        kind, text = json.loads(line)
        if kind == "progress":
            stored.progress = text
            has_result.set()
        elif kind == "origin":
            stored.origin = text
        elif kind == "warning":
            warn(text)
            stored.warnings.append(text)
        else:
            failure = text
    if status := await process.wait():
        failure = failure or f"reading {stored.name} stopped with status {status}"
        if has_result.is_set():
            warn(failure := f"{failure}; the intervals after that are missing")
        stored.warnings.append(failure)
    stored.progress = None


async def _serve(journal: Path, asked: Viewing, stored: Stored) -> None:
    with History.open(journal) as history:
        app = web.Application()
        settings = ConsoleSettings(journal, "", asked.http_host, 0, asked.token_file, stored)
        mount(app, settings, history, dict)
        async with listening(app, asked.http_host, asked.http_port, DEFAULT_PORT) as port:
            host = f"[{asked.http_host}]" if ":" in asked.http_host else asked.http_host
            print(f"The console is at http://{host}:{port}/ until you press Ctrl-C.", flush=True)
            await asyncio.Event().wait()
