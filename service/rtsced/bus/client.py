"""A connection to the broker, over aiomqtt."""

import asyncio
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pydantic import BaseModel
from pydantic_core import to_json

from rtsced.bus.credentials import Address, Credentials

T = TypeVar("T")

KEEPALIVE_SECONDS = 15
CONFIRM_SECONDS = 60.0
WINDOW = 20  # messages that the broker may send ahead of our acknowledgements
_NEVER_EXPIRES = 0xFFFFFFFF
_UNSUPPORTED_VERSION = 132

# Every failure that paho logs also reaches the caller as a BusError.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class BusError(ConnectionError):
    """The broker cannot be reached, was lost, or refused something."""

    def __init__(self, address: Address, cause: str) -> None:
        super().__init__(None, cause, str(address))

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}"


class Denied(BusError):
    """The broker refused one message or subscription; the connection stands."""


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool
    """It was kept by the broker from before this subscription."""
    packet_id: int
    qos: int


class _Client(aiomqtt.Client):
    """All that we need of aiomqtt's inside, and of the paho client within it."""

    def __init__(self, *args: Any, manual_ack: bool, **options: Any) -> None:
        super().__init__(*args, **options)
        self._client.manual_ack_set(manual_ack)
        self._confirmations: dict[int, asyncio.Future[Any]] = {}

    @property
    def closed(self) -> asyncio.Future[None]:
        return self._disconnected

    def send(self, topic: str, payload: bytes, retain: bool) -> asyncio.Future[Any]:
        """The broker's reason code, which aiomqtt's own publish drops."""
        packet_id = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._confirmations[packet_id] = self._loop.create_future()
        return self._confirmations[packet_id]

    def acknowledge(self, message: Message) -> None:
        self._client.ack(message.packet_id, message.qos)

    def abandon(self) -> None:
        """Release the socket, which aiomqtt leaves open after a failure."""
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, properties: Any) -> None:
        confirmation = self._confirmations.pop(mid, None)
        if confirmation and not confirmation.done():
            confirmation.set_result(code)

    def _on_disconnect(self, *args: Any, **options: Any) -> None:
        # aiomqtt would wait out its timeout for a broker that hangs up without an answer.
        if not self._connected.done():
            self._connected.set_exception(_HungUp("the broker closed the connection"))
        super()._on_disconnect(*args, **options)


class _HungUp(aiomqtt.MqttError):
    pass


class Bus:
    def __init__(self, address: Address, client: _Client) -> None:
        self.address = address
        self._client = client

    async def subscribe(self, *topics: str) -> None:
        request = self._client.subscribe([(topic, 1) for topic in topics], timeout=math.inf)
        codes: Any = await self._confirmed(request)
        for topic, code in zip(topics, codes, strict=True):
            if code.is_failure:
                raise Denied(self.address, f"subscribing to {topic} was refused: {code}")

    async def publish(self, topic: str, payload: bytes | BaseModel, retain: bool = False) -> None:
        """Only a broker that speaks MQTT 5 can say that its access list denied the message."""
        code = await self._confirmed(self._client.send(topic, _as_bytes(payload), retain))
        if code.is_failure:
            raise Denied(self.address, f"publishing on {topic} was refused: {code}")

    async def receive(self) -> Message:
        """The next message. Wrap the call in asyncio.timeout to limit the wait."""
        try:
            got = await anext(self._client.messages)
        except aiomqtt.MqttError:
            raise self._lost() from None
        return Message(got.topic.value, bytes(got.payload), got.retain, got.mid, got.qos)

    def acknowledge(self, message: Message) -> None:
        """In a session, the broker sends a message again until this is called. Keep their order."""
        self._client.acknowledge(message)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        return await self.receive()

    async def _confirmed(self, request: Awaitable[T]) -> T:
        answer = asyncio.ensure_future(request)
        either: list[asyncio.Future[Any]] = [answer, self._client.closed]
        try:
            await asyncio.wait(either, timeout=CONFIRM_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            if answer.done() and not answer.exception():
                return answer.result()
        finally:
            answer.cancel()
        raise self._lost()

    def _lost(self) -> BusError:
        lost = self._client.closed.done()
        return BusError(self.address, "connection lost" if lost else "the broker does not answer")


@asynccontextmanager
async def connect(
    url: str,
    credentials: Credentials | None = None,
    *,
    session: str | None = None,
    will: tuple[str, bytes | BaseModel] | None = None,
) -> AsyncIterator[Bus]:
    """Connect with MQTT 5, or with 3.1.1 to a broker that has only that.

    With a `session` name, the broker keeps the subscriptions and their messages while we are
    away, and each message must be acknowledged. It retains the `will` if we vanish.
    """
    address = Address.parse(url)
    credentials = credentials or Credentials()
    options: dict[str, Any] = {
        "username": credentials.username,
        "password": credentials.read_password(),
        "tls_context": credentials.tls_context(address),
        "identifier": session or f"rtsced{secrets.token_hex(8)}",
        "manual_ack": session is not None,
        "will": will and aiomqtt.Will(will[0], _as_bytes(will[1]), qos=1, retain=True),
        "keepalive": KEEPALIVE_SECONDS,
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        "logger": _QUIET,
    }
    client = await _open(address, options, durable=session is not None)
    try:
        yield Bus(address, client)
    finally:
        try:
            with suppress(aiomqtt.MqttError, OSError):
                await client.__aexit__(None, None, None)
        finally:
            client.abandon()


async def _open(address: Address, options: dict[str, Any], durable: bool) -> _Client:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _NEVER_EXPIRES if durable else 0
    properties.ReceiveMaximum = WINDOW
    versions: list[dict[str, Any]] = [
        dict(protocol=aiomqtt.ProtocolVersion.V5, clean_start=not durable, properties=properties),  # noqa: C408
        dict(protocol=aiomqtt.ProtocolVersion.V311, clean_session=not durable),  # noqa: C408
    ]
    for version in versions:
        client = _Client(address.host, address.port, **options, **version)
        try:
            return await client.__aenter__()
        except (aiomqtt.MqttError, OSError) as error:
            client.abandon()
            cause = str(error)
            if not (isinstance(error, _HungUp) or getattr(error, "rc", 0) == _UNSUPPORTED_VERSION):
                break
    raise BusError(address, f"cannot connect: {cause}")


def _as_bytes(payload: bytes | BaseModel) -> bytes:
    return payload if isinstance(payload, bytes) else to_json(payload)
