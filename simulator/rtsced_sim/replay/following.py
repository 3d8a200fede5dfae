"""A replay in a closed loop: each snapshot starts from the worker's dispatch of the one before."""

import asyncio
from dataclasses import replace

from rtsced.bus import Bus
from rtsced.store import Record
from rtsced_schemas import DispatchMessage, InputError, Rejection, Snapshot, decode, topic
from rtsced_sim.loop import GridState

_ANSWERS = ("dispatch", "day-ahead/dispatch", "rejected")


class Follower:
    """It needs a connection of its own, since it takes every message."""

    def __init__(self, bus: Bus, timeout: float) -> None:
        self._bus, self._timeout = bus, timeout
        self._state = GridState()
        self._markets: set[str] = set()
        self._unanswered: tuple[Record, Snapshot | None] | None = None

    async def continued(self, record: Record) -> Record:
        """A snapshot waits for the answer to the last. What cannot be read is left as it is."""
        if record.kind != "snapshot":
            return record
        if (market := record.market or "") not in self._markets:
            self._markets.add(market)
            await self._bus.subscribe(*(topic(market, name) for name in _ANSWERS))
        await self.finish()
        try:
            snapshot = self._state.continued(decode(Snapshot, record.payload))
        except InputError:
            self._unanswered = record, None  # or its refusal could pass for the next one's
            return record
        self._unanswered = record, snapshot
        return replace(record, payload=snapshot.model_dump_json(exclude_unset=True).encode())

    async def finish(self) -> None:
        if not self._unanswered:
            return
        (record, snapshot), self._unanswered = self._unanswered, None
        try:
            async with asyncio.timeout(self._timeout):
                async for got in self._bus:
                    if not got.retained and self._settles(snapshot, got.topic, got.payload):
                        return
        except TimeoutError:
            raise InputError(
                f"no dispatch answered line {record.line} within {self._timeout:g} s; --start-from "
                "simulated needs a worker, the right to read its dispatch, and each network "
                "before its snapshots"
            ) from None

    def _settles(self, snapshot: Snapshot | None, name: str, payload: bytes) -> bool:
        if name.endswith("/rejected"):
            refused = Rejection.model_validate_json(payload)
            ours = not snapshot or refused.interval_start in (None, snapshot.interval_start)
            return ours and refused.topic.endswith("snapshot")
        if not snapshot:
            return False
        dispatch = DispatchMessage.model_validate_json(payload)
        key = snapshot.market, snapshot.market_type, snapshot.interval_start, snapshot.revision
        if answers := dispatch.key == key and dispatch.status == "solved":
            self._state.remember(snapshot, dispatch)
        return answers
