"""Where a study's work is done: on Dask, or in this process."""

import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self, TypeVar
from uuid import uuid4

from rtsced.display import warn
from rtsced_schemas import InputError
from rtsced_sim.broker import LOOPBACK

if TYPE_CHECKING:
    from distributed import Client, Future

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 5  # between looks at whether any worker is left
RESUME = "to resume, run the command again, without --overwrite"


def dask_setup(_worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the command, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Cluster:
    """With 0 workers, this process solves. With no number, there is a worker for each core."""

    def __init__(
        self, workers: int | None = None, scheduler: str | None = None, advice: str = RESUME
    ) -> None:
        """`advice` says what to do after the scheduler is lost."""
        if workers is not None and scheduler:
            raise InputError("give --workers or --scheduler, not both")
        self._workers, self._scheduler, self._advice = workers, scheduler, advice
        self._warned = False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, work: Callable[[_Task], _Answer], tasks: Iterable[_Task]) -> Iterator[_Answer]:
        """Yield the answers in order. Without Dask, this process does the work."""
        if self._workers == 0 or not find_spec("distributed"):
            yield from map(work, tasks)
            return
        for future in [self._submit(work, task) for task in tasks]:
            self._settle(future)
            with self._connected():
                answer = future.result()
            yield answer

    def _submit(self, work: Callable[[_Task], _Answer], task: _Task) -> "Future[_Answer]":
        with self._connected() as client:
            future: Future[_Answer] = client.submit(work, task, key=f"batch-{uuid4().hex}")
        return future

    def _settle(self, future: "Future[Any]") -> None:
        with self._connected() as client:
            while not future.done():
                try:
                    future.exception(_PATIENCE_SECONDS)
                except TimeoutError:
                    self._warn_if_idle(client)

    def _warn_if_idle(self, client: "Client") -> None:
        if self._scheduler and not self._warned and not client.nthreads():
            self._warned = True
            warn(f"{self._scheduler} has no worker; waiting for one")

    @contextmanager
    def _connected(self) -> Iterator["Client"]:
        """What a client raises for a lost scheduler depends on the moment of the loss."""
        from distributed.client import FutureCancelledError

        client = self._client
        try:
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | FutureCancelledError):
                raise
            raise InputError(f"the Dask scheduler was lost; {self._advice}") from None

    @cached_property
    def _client(self) -> "Client":
        import dask
        from distributed import Client
        from distributed.utils import silence_logging_cmgr

        quiet = {
            "distributed.admin.large-graph-warning-threshold": "1GB",
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "500ms",
            "distributed.admin.system-monitor.interval": "10s",
            "distributed.scheduler.active-memory-manager.start": False,
            "distributed.admin.system-monitor.gil.enabled": False,
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
        self._stack.enter_context(dask.config.set(quiet))
        if self._scheduler is None:
            local = Client(self._local_cluster(), set_as_default=False)
            return self._stack.enter_context(local)  # type: ignore[no-any-return]
        # Or the client logs a traceback while it tries to reach a lost scheduler.
        self._stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        try:
            client = Client(self._scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {self._scheduler}: cannot connect: {error}") from None
        self._stack.enter_context(client)
        with suppress(OSError):  # the first batch reports it
            self._warn_if_idle(client)
        return client

    def _local_cluster(self) -> object:
        from dask.system import CPU_COUNT
        from distributed import LocalCluster

        cluster = LocalCluster(
            n_workers=self._workers or CPU_COUNT,
            threads_per_worker=1,
            host=LOOPBACK,
            # With None, Dask still opens its HTTP port, and on every interface.
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            # Pausing at a share of the memory would leave a large grid waiting for ever.
            memory_limit=0,
            preload=[__name__],
            local_directory=self._stack.enter_context(TemporaryDirectory(prefix="rtsced-")),
            silence_logs=logging.CRITICAL,
        )
        return self._stack.enter_context(cluster)
