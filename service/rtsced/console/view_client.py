"""A process that reads the journal for the console, seen from the worker.

Parsing a result or solving an interval again would hold up the worker's loop. So the loop only
passes a line to a process of low priority, and passes its compressed answer on.
"""

import asyncio
import json
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from rtsced.console.wire import HEAD

NICENESS = 10
IDLE_SECONDS = 600.0
DEADLINE_SECONDS = 600.0
MOST_WAITING = 16
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # idle ones spin, on cores that the solver needs


class ViewClient:
    """It starts on the first question, and stops when none has come for a while."""

    def __init__(self, data_dir: Path, broker: str) -> None:
        """Without a broker there is no worker here, and so nothing to give way to."""
        self._arguments, self._beside_worker = (str(data_dir), broker), bool(broker)
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._idle: asyncio.TimerHandle | None = None

    async def ask(
        self, question: Mapping[str, str], wanted: Callable[[], bool]
    ) -> tuple[int, bytes]:
        """The HTTP status and gzipped JSON. A question no longer wanted in its turn is dropped."""
        if self._waiting >= MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="The console is busy; try again shortly.")
        self._waiting += 1
        try:
            async with self._turn:
                if not wanted():
                    raise web.HTTPRequestTimeout
                return await self._exchange(json.dumps(question).encode() + b"\n")
        finally:
            self._waiting -= 1

    async def close(self) -> None:
        if process := self._stop():
            await process.wait()

    async def _exchange(self, line: bytes) -> tuple[int, bytes]:
        if self._idle:
            self._idle.cancel()
        try:
            async with asyncio.timeout(DEADLINE_SECONDS):
                process = await self._running()
                assert process.stdin and process.stdout
                process.stdin.write(line)
                status, length = HEAD.unpack(await process.stdout.readexactly(HEAD.size))
                answer = await process.stdout.readexactly(length)
        except BaseException as error:
            self._stop()  # or the next question would get the rest of this answer
            if isinstance(error, OSError | EOFError):
                text = "The console's reading process stopped or took too long; try again."
                raise web.HTTPServiceUnavailable(text=text) from None
            raise
        self._idle = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._stop)
        return status, answer

    async def _running(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "rtsced.console.view_process", *self._arguments),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # so that Ctrl-C reaches the worker alone
            )
            if self._beside_worker:
                _give_way(self._process.pid)
        return self._process

    def _stop(self) -> asyncio.subprocess.Process | None:
        process, self._process = self._process, None
        if process and process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
        return process


def _give_way(pid: int) -> None:
    """To the solver: for the processor, and on Linux for memory too."""
    with suppress(OSError, AttributeError):  # Windows has no such call
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    with suppress(OSError):
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
