"""The simulator as the grid: it sends a snapshot, and follows the dispatch that comes back."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from time import monotonic
from typing import Any

from pydantic import BaseModel
from pydantic_core import from_json

from rtsced.bus import Bus, BusError
from rtsced.store import RecordingWriter
from rtsced_schemas import (
    AdvisoryMessage,
    InputError,
    Network,
    Override,
    PenaltyFactorPosting,
    Rejection,
    Result,
    Rules,
    Snapshot,
    topic,
)
from rtsced_schemas.result import ADVISORY_PARTS, RESULT_PARTS, Header
from rtsced_sim.feeds.rts_gmlc import starting_from

ANSWER_SECONDS = 120.0


@dataclass(frozen=True)
class Interval:
    snapshot: Snapshot
    result: Result
    seconds: float
    """From sending the snapshot to holding all of its result."""
    advisory: Result | None = None
    """A second market's answer to the same state, with the look-ahead."""


class GridLoop:
    """One market on the bus. A recording gets its messages, at the simulated times, and `rules`."""

    def __init__(
        self,
        bus: Bus,
        market: str,
        recording: RecordingWriter | None = None,
        rules: Rules | None = None,
    ) -> None:
        self._bus, self._market, self._recording = bus, market, recording
        self._unrecorded_rules = rules
        self._now = datetime.now(UTC)

    async def play(
        self,
        network: Network,
        snapshots: Iterable[Snapshot],
        speed: float = math.inf,
        adviser: "GridLoop | None" = None,
    ) -> AsyncIterator[Interval]:
        """Each snapshot starts from the last dispatch. `speed` is a multiple of real time.

        With an `adviser`, each look-ahead goes to that market alone, once this one has answered.
        """
        last: Result | None = None
        due = monotonic()
        for snapshot in snapshots:
            self._now = snapshot.interval_start
            if last is None:
                for grid in filter(None, (self, adviser)):
                    await grid._join(network)
            else:
                snapshot = starting_from(snapshot, last.resources, last.links)
            await asyncio.sleep(max(0.0, due - monotonic()))
            sent = monotonic()
            due = sent + 60 * snapshot.interval_minutes / speed
            priced = snapshot.model_copy(update={"look_ahead": []}) if adviser else snapshot
            last = await self._price(priced)
            seconds, advisory = monotonic() - sent, None
            if adviser:
                adviser._now = self._now
                renamed = snapshot.model_copy(update={"market": adviser._market})
                advisory = await adviser._price(renamed)
            yield Interval(priced, last, seconds, advisory)

    async def _join(self, network: Network) -> None:
        names = [*RESULT_PARTS, *ADVISORY_PARTS, "penalty-factors", "rejected"]
        await self._bus.subscribe(*(topic(self._market, name) for name in names))
        await self._send("network", network, retain=True)

    async def override(self, override: Override) -> None:
        """Returns once the worker has posted it: a broker need not keep two topics in order."""
        self._now = override.issued_at or self._now
        await self._send("override", override)

        def posted(name: str, payload: bytes) -> bool:
            if name != "penalty-factors":
                return False
            posting = PenaltyFactorPosting.model_validate_json(payload)
            return any(
                (other.id, other.revision) == (override.id, override.revision)
                for other in posting.overrides
            )

        await self._receive_until(posted, "override")

    async def _price(self, snapshot: Snapshot) -> Result:
        await self._send("snapshot", snapshot)
        key = (snapshot.market, snapshot.market_type, snapshot.interval_start, snapshot.revision)
        # One replica may drop a look-ahead that another solves, and their parts must not be mixed.
        whole: dict[str, dict[str, Any]] = {}
        dropped: dict[str, dict[str, Any]] = {}

        def answer() -> dict[str, dict[str, Any]]:
            looks_ahead = whole.get("lmp", {}).get("look_ahead_intervals")
            if whole.keys() >= {*RESULT_PARTS, *(ADVISORY_PARTS if looks_ahead else ())}:
                return whole
            return dropped if dropped.keys() >= RESULT_PARTS.keys() else {}

        def complete(name: str, payload: bytes) -> bool:
            if name in (*RESULT_PARTS, "look-ahead"):
                content = from_json(payload)
                header = Header.model_validate(content)
                if header.key == key and header.status == "solved":
                    (dropped if header.look_ahead_dropped else whole)[name] = content
            elif name == "advisory":  # it adds nothing to the result, but a recording wants it
                advisory = AdvisoryMessage.model_validate_json(payload)
                if advisory.binding_interval_start == snapshot.interval_start:
                    whole[name] = {}
            return bool(answer())

        await self._receive_until(complete, "snapshot")
        return Result.model_validate({k: v for part in answer().values() for k, v in part.items()})

    async def _send(self, name: str, message: BaseModel, retain: bool = False) -> None:
        payload = message.model_dump_json(exclude_unset=True).encode()
        await self._bus.publish(topic(self._market, name), payload, retain=retain)
        if self._recording:
            rules, self._unrecorded_rules = self._unrecorded_rules, None
            self._recording.write(self._now, topic(self._market, name), payload, rules)

    async def _receive_until(self, done: Callable[[str, bytes], bool], sent: str) -> None:
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                async for message in self._bus:
                    name = message.topic.rpartition("/")[2]
                    if self._recording:
                        self._recording.write(self._now, message.topic, message.payload)
                    if name == "rejected":
                        self._raise_if_ours(Rejection.model_validate_json(message.payload), sent)
                    elif done(name, message.payload):
                        return
        except TimeoutError:
            cause = f"no worker of the market {self._market} answered in {ANSWER_SECONDS:g} s"
            raise BusError(self._bus.address, cause) from None

    def _raise_if_ours(self, rejection: Rejection, sent: str) -> None:
        name = rejection.topic.rpartition("/")[2]
        if name in (sent, "network") and rejection.interval_start in (None, self._now):
            raise InputError(f"the worker refused the {name}: {rejection.reason}")
