"""The solver's process, seen from the worker, which can kill it and start another.

Large messages cross as bytes: the solver decodes, solves, checks and serialises them.
"""

import asyncio
import os
import pickle
import signal
import socket
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from rtsced.store.records import Key, Summary
from rtsced_schemas import InputError

LENGTH = struct.Struct("!Q")
_START_SECONDS = 600  # compiling the kernels on a slow machine is no hang
_FIRST_INTERVAL_SHARE = 0.25  # of the deadline, to factorise and solve it with nothing cached
_LEAST_HORIZON_SHARE = 0.5
_RELOADING = ("warm_up", "read_network", "use_network", "use_rules", "read_snapshot")

Cause = Literal["deadline", "crash", "error", "verify"]


class SolveFailed(Exception):
    """Not the input's fault, as far as we know."""

    def __init__(self, cause: Cause, detail: str, trace: str | None = None) -> None:
        super().__init__(cause, detail, trace)
        self.cause, self.detail, self.trace = cause, detail, trace


class Refused(InputError):
    """With the interval that the input was meant for, where that could be read."""

    def __init__(self, reason: str, key: Key | None = None) -> None:
        super().__init__(reason)
        self.key = key


@dataclass(frozen=True)
class SnapshotHead:
    key: Key
    network_id: str | None
    looks_ahead: bool


@dataclass(frozen=True)
class NetworkHead:
    id: str
    digest: str
    branches: list[str]
    interfaces: list[str]
    contingencies: list[str]


@dataclass(frozen=True)
class SolvedInterval:
    summary: Summary
    parts: dict[str, bytes]
    supplied_constraints: list[str]
    warnings: list[tuple[str, str]]
    seconds: dict[str, float]
    """By stage."""
    for_partners: dict[str, bytes] = field(default_factory=dict)
    """Each partner's `M2MMessage`."""
    receptions: list[str] = field(default_factory=list)
    """Of each coordinated flowgate."""


class SolverClient:
    """Its requests are the methods of `solver_process.SolverSession`, one at a time."""

    def __init__(self, deadline_seconds: float) -> None:
        self._deadline_seconds = deadline_seconds
        self._process: asyncio.subprocess.Process | None = None
        self._loaded = False
        self._took_seconds: dict[str, float] = {}  # by request, the last time
        self.network_id: str | None = None
        self.rules_version: object = None

    @property
    def ready(self) -> bool:
        return self._loaded and self._process is not None and self._process.returncode is None

    async def start(self) -> int:
        """Load a new process, and give its id."""
        await self.stop()
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs:
            try:
                self._process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-m", "rtsced.worker.solver_process"),
                    *(str(theirs.fileno()), str(os.getpid())),
                    stdin=asyncio.subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,  # so that Ctrl-C reaches the worker alone
                )
            except OSError as error:
                self._socket.close()
                raise SolveFailed("crash", f"the solver cannot be started: {error}") from None
        await self._ask(_START_SECONDS, ("warm_up", ()))
        self._loaded = True
        return self._process.pid

    async def stop(self) -> int | None:
        process, self._process = self._process, None
        self._loaded, self.network_id, self.rules_version = False, None, None
        if process is None:
            return None
        self._socket.close()
        if process.returncode is None:
            with suppress(ProcessLookupError):  # Process.kill might reap it, and lose its status
                os.kill(process.pid, signal.SIGKILL)
        return await process.wait()

    async def ask(self, method: str, *arguments: object) -> Any:
        """Raises Refused or SolveFailed. After a failure the process is gone, caches and all."""
        return await self._ask(self._deadline_seconds, (method, arguments))

    @property
    def horizon_seconds(self) -> float:
        """The deadline, less what a new process would need to price the first interval alone."""
        reload = sum(self._took_seconds.get(method, 0) for method in _RELOADING)
        left = (1 - _FIRST_INTERVAL_SHARE) * self._deadline_seconds - reload
        return round(max(left, _LEAST_HORIZON_SHARE * self._deadline_seconds), 3)

    async def solve_horizon(self) -> Any:
        return await self._ask(self.horizon_seconds, ("solve", ()))

    async def _ask(self, seconds: float, request: tuple[str, tuple[object, ...]]) -> Any:
        started = time.monotonic()
        try:
            async with asyncio.timeout(seconds):
                answer = await self._exchange(pickle.dumps(request))
        except TimeoutError:
            await self.stop()
            raise SolveFailed("deadline", f"not solved within {seconds:g} s") from None
        except (OSError, EOFError):
            status = await self.stop()
            raise SolveFailed("crash", f"the solver's process ended with status {status}") from None
        if isinstance(answer, SolveFailed):
            await self.stop()
        if isinstance(answer, Exception):
            raise answer
        self._took_seconds[request[0]] = time.monotonic() - started
        return answer

    async def _exchange(self, request: bytes) -> Any:
        loop = asyncio.get_running_loop()
        await loop.sock_sendall(self._socket, LENGTH.pack(len(request)) + request)
        [size] = LENGTH.unpack(await self._read(LENGTH.size))
        return pickle.loads(await self._read(size))

    async def _read(self, size: int) -> bytearray:
        received = bytearray(size)
        rest = memoryview(received)
        while rest:
            count = await asyncio.get_running_loop().sock_recv_into(self._socket, rest)
            if count == 0:
                raise EOFError
            rest = rest[count:]
        return received
