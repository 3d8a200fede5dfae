"""From the bus to the journal. A message is acknowledged only once it is on disk."""

import asyncio
import sqlite3
import time
from functools import partial

from pydantic_core import to_json

from rtsced.bus import Bus, Message
from rtsced.store.journal import Journal
from rtsced.worker.ledger import Ledger
from rtsced.worker.logs import log
from rtsced.worker.publisher import Publisher
from rtsced.worker.retry import until_written
from rtsced.worker.rulebook import Rulebook
from rtsced_schemas import InputError, Override, decode, topic
from rtsced_schemas.notices import ReplicaState
from rtsced_schemas.topics import RELAYED_SNAPSHOT

FROM_REPLICAS = ("marginal-values", "day-ahead/marginal-values", "replica/+")


class Intake:
    def __init__(
        self,
        journal: Journal,
        ledger: Ledger,
        rulebook: Rulebook,
        publisher: Publisher,
        work: asyncio.Event,
        snapshot_topic: str,
    ) -> None:
        self._snapshot_topic = snapshot_topic
        self._journal, self._ledger, self._rulebook = journal, ledger, rulebook
        self._publisher, self._work = publisher, work
        self.last_arrival = self.last_snapshot = time.monotonic()
        self.markers: set[str] = set()
        """Those that have come back on this connection: see `session.py`."""

    async def run(self, bus: Bus) -> None:
        self.last_arrival = time.monotonic()
        self.markers.clear()
        async for message in bus:
            await self.take(bus, message)

    async def take(self, bus: Bus, message: Message) -> None:
        name = message.topic.removeprefix(topic(self._journal.market, ""))
        if name == self._snapshot_topic:
            await until_written(partial(self._take, "snapshot", message))
        elif name in ("snapshot", RELAYED_SNAPSHOT):
            # The session still has the subscription of a start with the other setting.
            log.warning("snapshot passed over, since --relayed has changed", topic=message.topic)
            bus.unsubscribe(message.topic)
        else:
            await until_written(partial(self._take, name, message))
        bus.acknowledge(message)

    def _take(self, name: str, message: Message) -> None:
        if name == "snapshot" or (name == "network" and self._is_news(message.payload)):
            with self._journal.transaction():
                self._journal.enqueue(name, message.payload)
            self.last_arrival = time.monotonic()
            if name == "snapshot":
                self.last_snapshot = self.last_arrival
            self._work.set()
        elif name == "override":
            self._override(message.payload)
        elif name.startswith("replica/") and message.payload:
            self._replica(name, message)
        elif name.endswith("marginal-values"):
            self._publisher.saw(message.payload)

    def _is_news(self, network: bytes) -> bool:
        """The retained network comes again with each connection; an empty one clears it."""
        return bool(network) and not self._journal.holds_network(network)

    def _override(self, payload: bytes) -> None:
        try:
            override = self._rulebook.take(payload)
        except InputError as error:
            self._ledger.refuse("override", str(error), payload)
            return
        except sqlite3.Error:
            raise
        except Exception as error:  # unacknowledged, it would stop every start of the worker
            log.exception("override could not be read")
            self._ledger.refuse("override", f"{type(error).__name__}: {error}", payload)
            return
        self._publisher.post_again()
        log.info("override accepted", override=override.model_dump(mode="json", exclude_none=True))
        if not self._journal.has_seen(override.constraint):
            log.warning(
                "override names a constraint never seen; is it mistyped?",
                override_id=override.id,
                constraint=override.constraint,
            )

    def _replica(self, name: str, message: Message) -> None:
        try:
            state = decode(ReplicaState, message.payload)
        except InputError as error:
            log.warning("a replica's state cannot be read", topic=name, reason=str(error))
            return
        self._catch_up(name, state.overrides)
        if state.marker is None:
            self._publisher.saw_replica(message)
        elif message.topic == self._publisher.replica_topic:
            self.markers.add(state.marker)

    def _catch_up(self, name: str, overrides: list[Override]) -> None:
        """Take the overrides that we missed, as if they had come on their own topic now."""
        for override in overrides:
            held = self._rulebook.held(override)
            if held is None:
                self._override(to_json(override, exclude_none=True))
            elif dict(held, meta=None) != dict(override, meta=None):
                log.error("a replica holds other content", topic=name, override_id=override.id)
