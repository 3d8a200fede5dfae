"""A broker for demos and tests: the embedded one, or else Mosquitto."""

import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from rtsced_schemas import InputError, limits

LOOPBACK = "127.0.0.1"

# rumqttd takes passwords only from a whole configuration file.
_WITH_PASSWORDS = """\
id = 0
[router]
max_connections = 100
max_outgoing_packet_count = 200
max_segment_size = 10485760
max_segment_count = 10
[v4.1]
name = "v4-1"
listen = "{address}"
next_connection_delay_ms = 1
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = {message_bytes}
max_inflight_count = 100
dynamic_filters = true
[v4.1.connections.auth]
{passwords}
"""
_MOSQUITTO_CONFIG = """\
listener {port} {host}
max_queued_messages 0
set_tcp_nodelay true
"""
_START_SECONDS = 60


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(
    port: int | None = None, passwords: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Run rumqttd on loopback, in a process that ends with this one, and give its URL.

    With `passwords`, by user, it admits only those users. It has no access list, and keeps nothing
    on disk. Where its package is missing, an installed Mosquitto stands in.
    """
    port = port or free_port()
    try:
        from iotcore import Broker
    except ImportError:
        Broker = None
    if Broker is None:
        with _mosquitto_instead(port, passwords) as url:
            yield url
        return
    with TemporaryDirectory(prefix="rtsced-broker-") as folder:
        config = _write_config(Path(folder), port, passwords) if passwords else None
        broker = Broker(port, LOOPBACK, config, max_payload_size=limits.MESSAGE_BYTES)
        try:
            broker.start(timeout=_START_SECONDS)
        except OSError as error:
            raise InputError(f"the broker cannot listen on port {port}: {error}") from None
    try:
        yield f"mqtt://{LOOPBACK}:{port}"
    finally:
        broker.stop()


def _write_config(folder: Path, port: int, passwords: Mapping[str, str]) -> str:
    lines = [f"{json.dumps(user)} = {json.dumps(word)}" for user, word in passwords.items()]
    config = _WITH_PASSWORDS.format(
        address=f"{LOOPBACK}:{port}", message_bytes=limits.MESSAGE_BYTES, passwords="\n".join(lines)
    )
    file = folder / "rumqttd.toml"
    file.write_text(config, encoding="utf-8")
    return str(file)


@contextmanager
def _mosquitto_instead(port: int, passwords: Mapping[str, str] | None) -> Iterator[str]:
    hasher = find_program("mosquitto_passwd")
    if not find_program("mosquitto") or (passwords and not hasher):
        raise InputError(
            "this command needs a broker: install rtsced with the extra 'sim', which has one for "
            "most systems, or install Mosquitto"
        )
    with TemporaryDirectory(prefix="rtsced-broker-") as folder:
        access = "allow_anonymous true"
        if passwords and hasher:
            file = Path(folder, "passwords")
            file.touch(0o600)
            file.write_text("".join(f"{u}:{word}\n" for u, word in passwords.items()), "utf-8")
            subprocess.run([hasher, "-U", file], check=True)
            access = "allow_anonymous false\npassword_file {folder}/passwords"
        with Mosquitto(Path(folder), f"{_MOSQUITTO_CONFIG}{access}\n", port) as broker:
            yield broker.url


def find_program(name: str) -> str | None:
    """Packages put Mosquitto in an sbin folder, which a user's PATH often lacks."""
    elsewhere = "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"
    return shutil.which(name) or shutil.which(name, path=os.pathsep.join(elsewhere))


class Mosquitto:
    """`config` may use {port}, {host} and {folder}. As a context manager, it starts and stops."""

    def __init__(self, folder: Path, config: str, port: int | None = None) -> None:
        if not (program := find_program("mosquitto")):
            raise InputError("this needs Mosquitto: install it, for example with apt or brew")
        self.folder, self.port = folder, port or free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self._command = [program, "-c", str(folder / "mosquitto.conf")]
        folder.mkdir(parents=True, exist_ok=True)
        settings = config.format(port=self.port, host=LOOPBACK, folder=folder)
        # Started by root, it would become a user who cannot reach the folder. Others ignore this.
        (folder / "mosquitto.conf").write_text(f"user root\n{settings}", encoding="utf-8")

    def start(self) -> Self:
        if self._port_answers():
            raise InputError(f"the broker cannot listen on port {self.port}: it is in use")
        log, deadline = self.folder / "mosquitto.log", time.monotonic() + _START_SECONDS
        with log.open("ab") as file:
            self.process = subprocess.Popen(self._command, stdout=file, stderr=file)
        while self.process.poll() is None and time.monotonic() < deadline:
            if self._port_answers():
                return self
            time.sleep(0.01)
        self.stop()
        raise InputError(f"Mosquitto did not start:\n{log.read_text(errors='replace')[-2000:]}")

    def _port_answers(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()
