"""The simulator as the grid: it sends a snapshot, and follows the dispatch that comes back."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from time import monotonic

from pydantic import BaseModel
from pydantic_core import from_json

from rtsced.bus import Bus, BusError
from rtsced.store import RecordingWriter
from rtsced.store.assembly import PARTS, Assembled, assemble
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
from rtsced_schemas.lists import Fields
from rtsced_schemas.result import ADVISORY_PARTS, RESULT_PARTS, Header
from rtsced_sim.loop import GridState

ANSWER_SECONDS = 120.0


@dataclass(frozen=True)
class PricedInterval:
    snapshot: Snapshot
    result: Result
    seconds: float
    """The time from sending the snapshot to holding all of its result."""
    advisory: Result | None = None
    """A second market's answer to the same state, with the look-ahead."""


class LiveGrid:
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
        adviser: "LiveGrid | None" = None,
    ) -> AsyncIterator[PricedInterval]:
        """Each snapshot starts from the last dispatch. `speed` is a multiple of real time.

        With an `adviser`, each look-ahead goes to that market alone, once this one has answered.
        """
        state, due = GridState(plays_the_grid=True), monotonic()
        for snapshot in map(state.continued, snapshots):
            for grid in () if state.ends else filter(None, (self, adviser)):
                await grid.join(network, snapshot.interval_start)
            await asyncio.sleep(max(0.0, due - monotonic()))
            sent = monotonic()
            due = sent + 60 * snapshot.interval_minutes / speed
            priced = snapshot.model_copy(update={"look_ahead": []}) if adviser else snapshot
            last = await self.price(priced)
            state.remember(priced, last)
            seconds, advisory = monotonic() - sent, None
            if adviser:
                renamed = snapshot.model_copy(update={"market": adviser._market})
                advisory = await adviser.price(renamed)
            yield PricedInterval(priced, last, seconds, advisory)

    async def join(self, network: Network, now: datetime) -> None:
        self._now = now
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

    async def price(self, snapshot: Snapshot) -> Result:
        """Send a snapshot, and return the first solved result whose parts have all come."""
        self._now = snapshot.interval_start
        await self._send("snapshot", snapshot)
        key = (snapshot.market, snapshot.market_type, snapshot.interval_start, snapshot.revision)
        parts: list[tuple[str, Fields]] = []
        advised = False

        def complete(name: str, payload: bytes) -> bool:
            nonlocal advised
            if name in PARTS:
                header = Header.model_validate(content := from_json(payload))
                if header.key == key and header.status == "solved":
                    parts.append((name, content))
            elif name == "advisory":  # it adds nothing to the result, but a recording wants it
                advisory = AdvisoryMessage.model_validate_json(payload)
                advised |= advisory.binding_interval_start == snapshot.interval_start
            return any(answers())

        def answers() -> Iterator[Assembled]:
            for each in assemble(parts):
                if each.complete and (advised or not each.fields.get("look_ahead_intervals")):
                    yield each

        await self._receive_until(complete, "snapshot")
        return next(answers()).result()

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
