"""What a system or an installation lacks gives a fallback or a message, never a traceback."""

import asyncio
import signal
import socket
import subprocess
import sys
import tomllib
from asyncio.proactor_events import BaseProactorEventLoop
from pathlib import Path
from unittest.mock import Mock

import pytest
from packaging.requirements import Requirement
from pydantic import SecretStr

from benchmarks.mosquitto import MOSQUITTO
from rtsced.bus import BusError, Credentials, connect, run_client
from rtsced_schemas import InputError
from rtsced_sim import broker
from rtsced_sim.broker import LOOPBACK, embedded_broker, free_port

ROOT = Path(__file__).parents[2]

# What Windows lacks. Its loops have no signal handlers, and only one kind can watch a socket.
WITHOUT_POSIX = """
import asyncio, os, signal, sys
sys.modules.update(fcntl=None, resource=None, pwd=None, grp=None, termios=None)
del signal.SIGHUP, signal.SIGKILL, signal.SIGUSR1, signal.SIGALRM
del os.fork, os.setpriority, os.getpriority, os.sched_getaffinity, os.killpg, os.setsid, os.nice
asyncio.SelectorEventLoop.add_signal_handler = asyncio.AbstractEventLoop.add_signal_handler
del asyncio.run
"""
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(
    "dask dispatches_data distributed iotcore jinja2 pandas powerio pyarrow tqdm".split()
))
"""

needs_mosquitto = pytest.mark.skipif(MOSQUITTO is None, reason="Mosquitto is not installed")


def start(lacking, line, folder):
    program, *arguments = line.split()
    code = f"{lacking}\nfrom {program.replace('-', '_')}.commands import main; main()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *(each.format(root=ROOT) for each in arguments)],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process, status):
    said, _ = process.communicate(timeout=120)
    assert process.returncode == status and "Traceback" not in said, said
    return said


def test_the_engine_needs_neither_posix_nor_an_extra(tmp_path):
    line = "rtsced explain {root}/examples/pjm/violated.json --node POCKET"
    assert "2,037.50" in finish(start(WITHOUT_POSIX + WITHOUT_EXTRAS, line, tmp_path), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    ["rtsced serve --broker {url} --market m", "rtsced-sim demo", "rtsced-sim m2m-demo"],
)
def test_a_worker_is_refused_at_once_without_posix(line, tmp_path):
    with embedded_broker() as url:
        said = finish(start(WITHOUT_POSIX, line.replace("{url}", url), tmp_path), 2)
    assert said.startswith("error: this command runs a worker, which needs Linux or macOS")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "started", "ended"),
    [
        ("rtsced-sim record --out day.jsonl", "Recording", ""),
        ("rtsced relay --partner east --data-dir relay --http-port {port}", "online", "stopped"),
    ],
)
def test_clients_run_and_stop_cleanly_without_posix(line, started, ended, tmp_path):
    with embedded_broker() as url:
        line = f"{line.format(port=free_port())} --broker {url} --market west"
        process = start(WITHOUT_POSIX, line, tmp_path)
        try:
            assert any(started in text for text in process.stdout)
            process.send_signal(signal.SIGTERM)
            assert ended in finish(process, 0)
        finally:
            process.kill()


def test_a_loop_that_cannot_watch_sockets_is_named(monkeypatch):
    async def client(url):
        with monkeypatch.context() as patch:
            patch.setattr(asyncio, "get_running_loop", lambda: Mock(BaseProactorEventLoop))
            async with connect(url):
                pass

    with embedded_broker() as url, pytest.raises(RuntimeError, match="run_client"):
        run_client(client(url))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "extra"),
    [
        ("rtsced-sim demo", "sim"),
        ("rtsced-sim import rts-gmlc --out rts", "sim"),
        ("rtsced-sim backtest {root}/examples/studies/recording.jsonl --out study", "studies"),
    ],
)
def test_a_command_names_the_extra_that_it_lacks(line, extra, tmp_path):
    assert f"install rtsced with the extra '{extra}'" in finish(
        start(WITHOUT_EXTRAS, line, tmp_path), 2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import rtsced.frames", "data frames need pandas"),
        ("from rtsced_sim import price_loads", "price_loads needs pandas"),
    ],
)
def test_a_function_names_the_extra_that_it_lacks(line, message):
    ran = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS + line], capture_output=True)
    last_line = ran.stderr.decode().splitlines()[-1]
    assert last_line.endswith(f"{message}: install rtsced with the extra 'notebooks'")


@pytest.fixture
def without_iotcore(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)


@needs_mosquitto
@pytest.mark.usefixtures("without_iotcore")
@pytest.mark.parametrize("passwords", [None, {"west": "right"}])
async def test_mosquitto_stands_in_for_the_embedded_broker(passwords):
    def login(word):
        return Credentials(username="west", password=SecretStr(word))

    with embedded_broker(passwords=passwords) as url:
        async with connect(url, passwords and login("right")) as bus:
            await bus.subscribe("$SYS/broker/version")
            assert b"mosquitto" in (await bus.receive()).payload
        for wrong in (login("wrong"), None) if passwords else ():
            with pytest.raises(BusError):
                async with connect(url, wrong):
                    pass


@needs_mosquitto
@pytest.mark.usefixtures("without_iotcore")
def test_another_server_on_the_port_is_not_taken_for_mosquitto():
    with (
        socket.create_server((LOOPBACK, 0)) as other,
        pytest.raises(InputError, match="it is in use"),
        embedded_broker(other.getsockname()[1]),
    ):
        pass


@pytest.mark.usefixtures("without_iotcore")
def test_with_no_broker_at_all_the_message_names_both(monkeypatch):
    monkeypatch.setattr(broker.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=r"extra 'sim'.*or install Mosquitto"), embedded_broker():
        pass


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [  # from the names of the files of iotcore 0.4.0
        ("linux", "x86_64", "3.11", True),
        ("linux", "aarch64", "3.14", True),
        ("darwin", "arm64", "3.13", True),
        ("win32", "AMD64", "3.12", True),
        ("linux", "aarch64", "3.15", False),
        ("linux", "ppc64le", "3.12", False),
        ("win32", "ARM64", "3.12", False),
        ("freebsd14", "amd64", "3.11", False),
    ],
)
def test_the_embedded_broker_is_asked_for_only_where_it_has_a_wheel(
    system, machine, python, has_wheel
):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, project["optional-dependencies"]["sim"])
    [marker] = [each.marker for each in wanted if each.name == "iotcore"]
    host = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert marker.evaluate(host) == has_wheel
