"""A broker that needs no installation, for demos and tests. It keeps nothing on disk."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from rtsced_schemas import InputError, limits

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int | None = None) -> Iterator[str]:
    """Run rumqttd on loopback, in a process that ends with this one, and give its URL."""
    from iotcore import Broker

    port = port or free_port()
    broker = Broker(port=port, listen=LOOPBACK, max_payload_size=limits.MESSAGE_BYTES)
    try:
        broker.start(timeout=60)
    except OSError as error:
        raise InputError(f"the broker cannot listen on port {port}: {error}") from None
    try:
        yield f"mqtt://{LOOPBACK}:{port}"
    finally:
        broker.stop()
