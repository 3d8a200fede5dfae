"""`rtsced serve` and `rtsced relay` as real processes, for demos, tests and benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, Self

from rtsced_sim.broker import LOOPBACK, free_port

_RTSCED = [sys.executable, "-P", "-c", "from rtsced.commands import main; main()"]


class _ServiceProcess:
    """As a context manager, it starts the process, waits until it is ready, and stops it.

    It can be started again after `stop` or `kill`. Its logs go to `log`, in the data directory.
    """

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        data_dir: Path,
        http_port: int | None,
        env: Mapping[str, str] | None,
    ) -> None:
        self._name, self.data_dir = name, data_dir
        self.log = data_dir / f"{name}.log"
        self.http_port = http_port or free_port()
        self.http_url = f"http://{LOOPBACK}:{self.http_port}"
        own = "--data-dir", str(data_dir), "--http-port", str(self.http_port)
        self._command = [*_RTSCED, arguments[0], *own, *arguments[1:]]
        self._env = {**os.environ, **(env or {})}

    def start(self, wait: bool = True) -> Self:
        self.data_dir.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self._env
            )
        if wait:
            try:
                self.wait_until_ready()
            except BaseException:
                self.kill()
                raise
        return self

    def wait_until_ready(self, seconds: float = 180) -> None:
        """Ready means subscribed and loaded: a snapshot sent now is dealt with at once."""
        deadline = time.monotonic() + seconds
        while not self.ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                last_lines = self.log.read_text(errors="replace")[-2000:]
                raise RuntimeError(f"the {self._name} did not become ready:\n{last_lines}")
            time.sleep(0.03)

    def ready(self) -> bool:
        try:
            return self.get("/readyz")[0] == 200
        except (OSError, HTTPException):
            return False

    def get(self, path: str) -> tuple[int, str]:
        """Return the status and text of an HTTP route."""
        connection = HTTPConnection(LOOPBACK, self.http_port, timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def logged(self, event: str) -> list[dict[str, Any]]:
        """Return the log's entries whose event starts with this text."""
        lines = self.log.read_text(errors="replace").splitlines(keepends=True)
        whole = [json.loads(line) for line in lines if line[0] == "{" and line.endswith("}\n")]
        return [entry for entry in whole if entry["event"].startswith(event)]

    def stop(self) -> int:
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


class WorkerProcess(_ServiceProcess):
    def __init__(
        self,
        broker: str,
        market: str,
        data_dir: Path,
        *,
        rules: Path | None = None,
        worker_id: str = "worker",
        http_port: int | None = None,
        flags: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
    ) -> None:
        arguments = [
            *("serve", "--broker", broker, "--market", market, "--worker-id", worker_id),
            *(("--rules", str(rules)) if rules else ()),
            *flags,
        ]
        super().__init__("worker", arguments, data_dir, http_port, env)


class RelayProcess(_ServiceProcess):
    def __init__(
        self,
        broker: str,
        market: str,
        data_dir: Path,
        *,
        partners: Sequence[str],
        http_port: int | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        arguments = ["relay", "--broker", broker, "--market", market]
        arguments += [f"--partner={partner}" for partner in partners]
        super().__init__("relay", arguments, data_dir, http_port, env)

    def wait_for_rows(self, partner: str, interval_start: datetime, seconds: float = 60) -> None:
        """A feed faster than the clock needs this, or its next snapshot could overtake the rows."""
        series = f'rtsced_relay_partner_interval_timestamp_seconds{{partner="{partner}"}} '
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            newest = self.get("/metrics")[1].partition(series)[2].partition("\n")[0]
            if float(newest or "nan") >= interval_start.timestamp():
                return
            time.sleep(0.005)
        raise TimeoutError(f"the relay has no rows from {partner} for {interval_start}")
