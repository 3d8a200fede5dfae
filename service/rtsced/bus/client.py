"""A connection to the broker, over aiomqtt."""

import asyncio
import logging
import math
import secrets
import socket
from asyncio.proactor_events import BaseProactorEventLoop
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
_LARGEST_PACKET = 2**28  # that MQTT can describe

# Reason codes of MQTT 5
_NO_SUBSCRIBERS = 16
_IMPLEMENTATION_SPECIFIC = 131  # as Mosquitto's manual has it for message_size_limit
_UNSUPPORTED_VERSION = 132
_NOT_AUTHORIZED = 135
_PACKET_TOO_LARGE = 149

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


class Unauthorized(Denied):
    """The broker's access list does not let this user publish on the topic."""


class TooLarge(Denied):
    """The broker does not take a message of this size."""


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
        self.speaks_v5 = options["protocol"] == aiomqtt.ProtocolVersion.V5
        self.session_present = False
        self.largest_packet = _LARGEST_PACKET
        self._read_puback = self._client._handle_pubackcomp
        self._client._handle_pubackcomp = self._mend_puback  # type: ignore[method-assign]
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

    def leave(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def abandon(self) -> None:
        """Release the socket, which aiomqtt leaves open after a failure."""
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()

    def _mend_puback(self, cmd: Any) -> Any:
        # Mosquitto answers for message_size_limit with a code that a PUBACK may not have,
        # and paho would hang up.
        packet: Any = self._client._in_packet["packet"]
        if len(packet) > 2 and packet[2] == _PACKET_TOO_LARGE:
            packet[2] = _IMPLEMENTATION_SPECIFIC
        return self._read_puback(cmd)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.session_present = flags.session_present
        self.largest_packet = getattr(properties, "MaximumPacketSize", _LARGEST_PACKET)
        super()._on_connect(client, userdata, flags, reason_code, properties)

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
        self.speaks_v5 = client.speaks_v5
        """Without MQTT 5, a broker confirms even the messages that it refuses."""
        self.session_present = client.session_present
        """The broker had kept a session of this name."""

    async def subscribe(self, *topics: str) -> None:
        request = self._client.subscribe([(topic, 1) for topic in topics], timeout=math.inf)
        codes: Any = await self._confirmed(request)
        for topic, code in zip(topics, codes, strict=True):
            if code.is_failure:
                raise Denied(self.address, f"subscribing to {topic} was refused: {code}")

    def unsubscribe(self, topic: str) -> None:
        """Unconfirmed, since some brokers answer only if there was such a subscription."""
        self._client.leave(topic)

    async def publish(self, topic: str, payload: bytes | BaseModel, retain: bool = False) -> None:
        """Only a broker that speaks MQTT 5 can say that it refused the message."""
        await self.offer(topic, payload, retain)

    async def offer(self, topic: str, payload: bytes | BaseModel, retain: bool = False) -> bool:
        """As `publish`. False if the broker says that nobody subscribes to the topic."""
        payload, refused = _as_bytes(payload), f"publishing on {topic} was refused"
        self.require_fit(topic, payload)
        code = await self._confirmed(self._client.send(topic, payload, retain))
        if code == _IMPLEMENTATION_SPECIFIC:
            raise TooLarge(
                self.address,
                f"{refused}: its {len(payload):,} bytes are probably over the broker's limit "
                "(message_size_limit in Mosquitto)",
            )
        if code == _NOT_AUTHORIZED:
            raise Unauthorized(self.address, f"{refused}: {code} (acl_file in Mosquitto)")
        if code.is_failure:
            raise Denied(self.address, f"{refused}: {code}")
        return bool(code != _NO_SUBSCRIBERS)

    def require_fit(self, topic: str, payload: bytes) -> None:
        """The broker would hang up on a packet over the maximum that it has stated."""
        if (size := _packet_bytes(topic, payload)) > self._client.largest_packet:
            raise TooLarge(
                self.address,
                f"publishing on {topic} was refused: its packet of {size:,} bytes is over the "
                f"broker's maximum packet size of {self._client.largest_packet:,} "
                "(max_packet_size in Mosquitto)",
            )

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
    largest_packet: int | None = None,
) -> AsyncIterator[Bus]:
    """Connect with MQTT 5, or with 3.1.1 to a broker that has only that.

    With a `session` name, the broker keeps the subscriptions and their messages while we are
    away, and each message must be acknowledged. It retains the `will` if we vanish. Under
    MQTT 5 it drops, without a word, any message for us that is over `largest_packet` bytes.
    """
    address = Address.parse(url)
    if isinstance(asyncio.get_running_loop(), BaseProactorEventLoop):
        raise RuntimeError("on Windows, use rtsced.bus.run_client in place of asyncio.run")
    options = _options(address, credentials, session)
    options["will"] = will and aiomqtt.Will(will[0], _as_bytes(will[1]), qos=1, retain=True)
    options["largest_packet"] = largest_packet
    client = await _open(address, options, keep=session is not None)
    try:
        yield Bus(address, client)
    finally:
        await _close(client)


async def end_session(url: str, credentials: Credentials, session: str) -> bool:
    """Make the broker forget a session and its queue. False if it had none of this name."""
    async with connect(url, credentials, session=session) as bus:
        existed = bus.session_present
    await _close(await _open(bus.address, _options(bus.address, credentials, session), keep=False))
    return existed


def _options(
    address: Address, credentials: Credentials | None, session: str | None
) -> dict[str, Any]:
    credentials = credentials or Credentials()
    return {
        "username": credentials.username,
        "password": credentials.read_password(),
        "tls_context": credentials.tls_context(address),
        "identifier": session or _passing_name(),
        "manual_ack": session is not None,
        "keepalive": KEEPALIVE_SECONDS,
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        "logger": _QUIET,
    }


def _passing_name() -> str:
    return f"rtsced{secrets.token_hex(8)}"


async def _open(address: Address, options: dict[str, Any], keep: bool) -> _Client:
    try:
        try:
            return await _attempt(address, options, keep, v5=True)
        except aiomqtt.MqttCodeError as error:
            if error.rc != _UNSUPPORTED_VERSION:
                raise
        except _HungUp:
            # Some brokers refuse version 5 like this, but so does any that is starting, and a
            # proxy before it. It is a refusal only if it goes on once 3.1.1 has been answered.
            trial = options | {"identifier": _passing_name(), "will": None}
            await _close(await _attempt(address, trial, keep=False, v5=False))
            for _ in range(2):
                with suppress(_HungUp):
                    return await _attempt(address, options, keep, v5=True)
        return await _attempt(address, options, keep, v5=False)
    except (aiomqtt.MqttError, OSError) as error:
        raise BusError(address, f"cannot connect: {error}") from None


async def _attempt(address: Address, options: dict[str, Any], keep: bool, v5: bool) -> _Client:
    version: dict[str, Any] = {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": not keep}
    options = dict(options)
    largest_packet = options.pop("largest_packet", None)
    if v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _NEVER_EXPIRES if keep else 0
        properties.ReceiveMaximum = WINDOW
        if largest_packet:
            properties.MaximumPacketSize = largest_packet
        version = {
            "protocol": aiomqtt.ProtocolVersion.V5,
            "clean_start": not keep,
            "properties": properties,
        }
    client = _Client(address.host, address.port, **options, **version)
    try:
        return await client.__aenter__()
    except BaseException:
        client.abandon()
        raise


async def _close(client: _Client) -> None:
    try:
        with suppress(aiomqtt.MqttError, OSError):
            await client.__aexit__(None, None, None)
    finally:
        client.abandon()


def _packet_bytes(topic: str, payload: bytes) -> int:
    """A PUBLISH has a type, a length at seven bits a byte, the topic, an id and no properties."""
    rest = 2 + len(topic.encode()) + 2 + 1 + len(payload)
    return 1 + math.ceil(rest.bit_length() / 7) + rest


def _as_bytes(payload: bytes | BaseModel) -> bytes:
    return payload if isinstance(payload, bytes) else to_json(payload)
