"""A broker that needs no installation, for demos and tests. It keeps nothing on disk."""

import json
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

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


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(
    port: int | None = None, passwords: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Run rumqttd on loopback, in a process that ends with this one, and give its URL.

    With `passwords`, by user, it admits only those users. It has no access list.
    """
    from iotcore import Broker

    port = port or free_port()
    with TemporaryDirectory(prefix="rtsced-broker-") as folder:
        config = _write_config(Path(folder), port, passwords) if passwords else None
        broker = Broker(port, LOOPBACK, config, max_payload_size=limits.MESSAGE_BYTES)
        try:
            broker.start(timeout=60)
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
