"""Back-tests on real Dask processes, all on loopback."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest.mock import patch

import cloudpickle
import dask
import psutil
import pytest
from distributed import Client

from rtsced_sim.broker import LOOPBACK, free_port
from rtsced_sim.studies.backtest.folder import Folder
from rtsced_sim.studies.backtest.inputs import Inputs
from rtsced_sim.studies.backtest.pool import Pool
from rtsced_sim.studies.backtest.study import Study
from tests.support.studies import SIM, awkward_hour, intervals, recorded, rows, sim


def parts(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*.parquet")}


def test_local_processes_write_the_same_files(tmp_path):
    recording = recorded(tmp_path / "r.jsonl", awkward_hour())
    for workers in (0, 2):
        out = tmp_path / str(workers)
        sim("backtest", recording, "--out", out, "--workers", workers, "--batch-size=3")
    assert len(parts(tmp_path / "0")) > 10
    assert parts(tmp_path / "2") == parts(tmp_path / "0")


class Fatal(bytes):
    """A payload that ends the process which decodes it."""

    def startswith(self, _):
        os._exit(1)


@pytest.mark.slow
def test_a_snapshot_that_kills_its_worker_costs_only_itself(tmp_path):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    [batch] = Inputs(Study(recorded(tmp_path / "r", intervals(2)))).batches(2)
    batch.steps[1] = batch.steps[1]._replace(payload=Fatal())
    before = set(psutil.Process().children(recursive=True))
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), Pool(1) as pool:
        solved = pool.submit(batch)()
        family = {psutil.Process(), *psutil.Process().children(recursive=True)} - before
        sockets = [c for process in family for c in process.net_connections()]
    assert solved.tables["intervals"]["line"].to_pylist() == [1]
    assert [(r.line, "ended its process" in r.reason) for r in solved.refusals] == [(2, True)]
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {LOOPBACK}


@pytest.mark.slow
def test_snapshots_queued_behind_a_fatal_one_are_not_blamed(tmp_path):
    """All three are queued on the one worker when it dies."""
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    batches = list(Inputs(Study(recorded(tmp_path / "r", intervals(3)))).batches(1))
    for batch in batches[::2]:
        batch.steps[0] = batch.steps[0]._replace(payload=Fatal())
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), Pool(1) as pool:
        solved = [wait() for wait in list(map(pool.submit, batches))]
    assert [refused.line for one in solved for refused in one.refusals] == [1, 3]
    assert solved[1].tables["intervals"]["line"].to_pylist() == [2]


def dask_process(stack, *arguments):
    private = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    command = [sys.executable, "-m", "dask", *arguments, *private]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


@pytest.fixture
def cluster(tmp_path):
    url = f"tcp://{LOOPBACK}:{free_port()}"
    worker = ["worker", url, "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}"]
    with ExitStack() as stack:
        scheduler = dask_process(stack, "scheduler", "--port", url.rpartition(":")[2])
        for _ in range(2):
            dask_process(stack, *worker)
        client = stack.enter_context(Client(url, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield url, client, scheduler


@pytest.mark.slow
def test_a_separate_cluster_survives_the_loss_of_a_worker(tmp_path, cluster):
    url, client, _ = cluster
    recording, out = recorded(tmp_path / "r.jsonl", intervals(200)), tmp_path / "cluster"
    pids = client.run(os.getpid)

    def kill_a_busy_worker():
        while not (out / "backtest.json").exists():
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and parts(out):
                psutil.Process(pids[busy[0]]).kill()
                return len(list(out.glob("intervals/*.parquet")))
            time.sleep(0.01)
        return None

    with ThreadPoolExecutor() as threads:
        killed_after = threads.submit(kill_a_busy_worker)
        try:
            sim("backtest", recording, "--out", out, "--scheduler", url, "--batch-size=10")
        finally:
            (out / "backtest.json").touch()
    assert 0 <= killed_after.result() < 18
    assert len(client.nthreads()) == 1
    prices = [row["lmp"] for row in rows(out, "lmps", node="POCKET")]
    assert prices == pytest.approx([225 + n / 100 for n in range(200)])
    sim("backtest", recording, "--out", tmp_path / "here", "--workers=0", "--batch-size=10")
    assert parts(out) == parts(tmp_path / "here")


@pytest.mark.slow
def test_a_lost_scheduler_gives_the_hint_to_resume(tmp_path, cluster, monkeypatch):
    def keep_and_kill(folder, solved):
        scheduler.kill()
        scheduler.wait()
        return keep(folder, solved)

    url, client, scheduler = cluster
    client.close()
    monkeypatch.setattr("rtsced_sim.studies.cluster._CONNECT_SECONDS", 2)
    recording, keep = recorded(tmp_path / "r.jsonl", intervals(20)), Folder.keep
    command = "backtest", recording, "--out", tmp_path / "out", "--batch-size=1"
    with patch.object(Folder, "keep", keep_and_kill):
        said = sim(*command, "--scheduler", url, status=2).err
    assert "scheduler was lost; to resume, run the command again" in said
    assert "resuming after" in sim(*command, "--workers=0").err
    assert len(rows(tmp_path / "out", "intervals")) == 20


@pytest.mark.slow
def test_a_scheduler_lost_during_a_wait_gives_no_traceback(tmp_path):
    port, recording = free_port(), recorded(tmp_path / "r", intervals(1))
    study = "backtest", recording, "--out", tmp_path / "o", f"--scheduler=tcp://{LOOPBACK}:{port}"
    with ExitStack() as stack:
        scheduler = dask_process(stack, "scheduler", "--port", str(port))
        Client(f"tcp://{LOOPBACK}:{port}", timeout=120, set_as_default=False).close()
        process = subprocess.Popen([*SIM, *study], stderr=subprocess.PIPE, text=True)
        stack.callback(stack.enter_context(process).kill)
        assert "has no worker" in process.stderr.readline()
        scheduler.kill()
        said = process.communicate(timeout=120)[1]
    assert "to resume" in said
    assert "Traceback" not in said


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("rtsced_sim.studies.cluster._CONNECT_SECONDS", 0.2)
    url, recording = f"tcp://{LOOPBACK}:{free_port()}", recorded(tmp_path / "r", intervals(1))
    done = sim("backtest", recording, "--out", tmp_path / "o", "--scheduler", url, status=2)
    assert f"--scheduler {url}: cannot connect" in done.err
