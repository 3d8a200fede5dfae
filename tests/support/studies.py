"""Recordings to study, and the commands run in this process."""

import json
import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta

import pyarrow.parquet as pq

from rtsced.store.recording import RecordingWriter
from rtsced_schemas import topic
from tests.support.cases import case
from tests.support.commands import run
from tests.support.market import MARKET, START, at, override, snapshot

SIM = [sys.executable, "-P", "-c", "from rtsced_sim.commands import main; main()"]


def sim(*arguments, status=0):
    return run("rtsced-sim", *arguments, status=status)


def export(*arguments, status=0):
    return run("rtsced", "export", *arguments, status=status)


def settle(*arguments, status=0):
    return run("rtsced", "settle", *arguments, status=status)


def recorded(path, messages):
    """A recording of (topic's last level, content), a minute apart."""
    with RecordingWriter(path) as writer:
        for minute, (name, content) in enumerate(messages):
            payload = content if isinstance(content, bytes) else json.dumps(content).encode()
            writer.write(START + timedelta(minutes=minute), topic(MARKET, name), payload)
    return path


@contextmanager
def recording(url, out, *flags):
    command = [*SIM, "record", "--broker", url, "--market", MARKET, "--out", out, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline().startswith("Recording")
            yield process
            assert process.wait(60) == 0
        finally:
            process.kill()


def intervals(count):
    """Energy costs 25 + n / 100 in interval n, and POCKET 200 more."""
    return [("snapshot", snapshot(n, 25 + n / 100)) for n in range(count)]


def rows(folder, dataset, **wanted):
    listed = pq.read_table(folder / dataset).to_pylist()
    return [row for row in listed if wanted.items() <= row.items()]


def five_bus(interval, **changes):
    return case(12)["snapshot"] | {"interval_start": at(interval)} | changes


def awkward_hour():
    """Every kind of input that a worker has a rule for. The comments give POCKET's LMP."""
    network = case(12)["network"]
    reordered = snapshot(0) | {"resources": snapshot(0)["resources"][::-1], "meta": {"try": 2}}
    return [
        ("snapshot", snapshot(0)),  # 225: violated at 2,000
        ("snapshot", five_bus(1)),  # waits for its network
        ("override", override("OV", 2800)),
        ("override", override("DE", 20, constraint="DE")),
        ("network", network),  # interval 1 is priced without DE's override, which came after it
        ("snapshot", snapshot(0)),  # duplicates, so still 225
        ("snapshot", reordered),
        ("snapshot", snapshot(0, price=26)),  # refused: other content
        ("snapshot", snapshot(0, price=26, revision=1)),  # 250: the relief is bought
        ("override", override("OV", 100)),  # refused: the revision is taken
        ("snapshot", snapshot(2)),  # 250
        ("override", override("OV", 500, revision=1, issued_at=at(3))),
        ("snapshot", snapshot(3, created_at=at(2))),  # 250: made before that revision
        ("snapshot", snapshot(5)),  # 75
        ("snapshot", snapshot(4)),  # 75, late
        ("snapshot", b'{"market": "example", "interval_st'),  # refused, as are the next six
        ("snapshot", json.dumps(snapshot(6)).replace("{", '{"loads": {}, ', 1).encode()),
        ("snapshot", snapshot(6, market="elsewhere")),
        ("snapshot", snapshot(6, interval_start="2999-01-01T00:00:00Z")),
        ("network", network | {"base_mva": 50}),
        ("override", {"id": "BAD"}),
        ("snapshot", five_bus(6, loads={"Z": 1})),
        ("snapshot", five_bus(6)),  # the key was left free; DE's override applies
    ]
