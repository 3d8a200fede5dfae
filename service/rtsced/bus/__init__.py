"""The one MQTT adapter. Everything is at QoS 1, and a call returns once the broker confirms it.

    async with connect("mqtt://127.0.0.1:1883") as bus:
        await bus.subscribe("sced/v1/rts/lmp")
        await bus.publish("sced/v1/rts/snapshot", snapshot)
        message = await bus.receive()

A connection is not re-made: after a BusError, connect again.
"""

from rtsced.bus.client import Bus, BusError, Denied, Message, connect
from rtsced.bus.credentials import Credentials
from rtsced.bus.event_loop import cancel_on_signal, run_client

__all__ = [
    "Bus",
    "BusError",
    "Credentials",
    "Denied",
    "Message",
    "cancel_on_signal",
    "connect",
    "run_client",
]
