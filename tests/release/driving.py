"""The product as a user drives it: its two commands, and its services on loopback."""

import asyncio
import json
import re
import subprocess
import sys
import time
from contextlib import asynccontextmanager, closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

from rtsced_sim.worker_process import RelayProcess, WorkerProcess
from tests.support import commands

MARKET, PARTNER = "pinned", "east"
PREFIX = f"sced/v1/{MARKET}/"
_PATIENCE_SECONDS = 120


def run(line):
    """The exit status and the output of a command line."""
    done = commands.run(*line.split(), status=None)
    return done.status, done.out


def output(line):
    status, text = run(line)
    assert status == 0, f"{line} ended with status {status}\n{text}"
    return text


def worker_on(url, data_dir, *flags):
    """It keeps a journal of any age."""
    flags = ["--retention-days", "36500", *flags]
    return WorkerProcess(url, MARKET, Path(data_dir), rules=Path("rules.toml"), flags=flags)


def relay_on(url, data_dir):
    """It keeps what it attached, at any age."""
    env = {"RTSCED_RETENTION_DAYS": "36500"}
    return RelayProcess(url, MARKET, Path(data_dir), partners=[PARTNER], env=env)


@contextmanager
def console_on(recording):
    """A function that gets a route's status and text, once the whole recording is read."""
    command = [Path(sys.executable).with_name("rtsced"), "console", recording, "--http-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
        try:
            get = partial(_get, re.search(r"http://([^/]+)", console.stdout.readline())[1])
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while json.loads(get("/console/api/status")[1])["stored"]["progress"]:
                assert time.monotonic() < deadline, "the console did not finish reading"
                time.sleep(0.03)
            yield get
        finally:
            console.terminate()


def _get(address, route):
    with closing(HTTPConnection(address, timeout=_PATIENCE_SECONDS)) as connection:
        connection.request("GET", route)
        response = connection.getresponse()
        return response.status, response.read().decode()


class Client:
    def __init__(self, mqtt):
        self._mqtt = mqtt
        self.heard = []

    async def send(self, name, content, market=MARKET):
        await self._mqtt.publish(f"sced/v1/{market}/{name}", json.dumps(content), qos=1)

    async def next(self, name, where=lambda _: True):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            async for message in self._mqtt.messages:
                self.heard.append(message)
                if message.topic.value == PREFIX + name and where(json.loads(message.payload)):
                    return json.loads(message.payload)
        raise AssertionError("the broker closed the connection")

    async def price(self, snapshot):
        """Send a snapshot, and wait for the last part of its solved result."""
        await self.send("snapshot", snapshot)
        name = "day-ahead/dispatch" if snapshot.get("market_type") == "day_ahead" else "dispatch"
        await self.solved(snapshot["interval_start"], name)

    async def solved(self, start, name="dispatch"):
        await self.next(name, lambda m: (m["interval_start"], m["status"]) == (start, "solved"))

    async def override(self, override):
        await self.send("override", override)
        key = override["id"], override.get("revision", 0)
        await self.next(
            "penalty-factors", lambda m: key in [(o["id"], o["revision"]) for o in m["overrides"]]
        )

    async def have_refused(self, snapshot):
        await self.send("snapshot", snapshot)
        return await self.next("rejected")


@asynccontextmanager
async def client_at(url):
    address = urlsplit(url)
    async with aiomqtt.Client(address.hostname, address.port) as mqtt:
        await mqtt.subscribe(PREFIX + "#", qos=1)
        yield Client(mqtt)
