"""An operator's side of the bus: the overrides in force, and sending an override to it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime, timedelta

from rtsced.bus import Bus, BusError
from rtsced.times import now
from rtsced_schemas import (
    Advice,
    DispatchMessage,
    InputError,
    MarginalValuesMessage,
    Override,
    PenaltyFactorPosting,
    Rejection,
    decode,
    topic,
)
from rtsced_schemas.errors import suggestion
from rtsced_schemas.notices import ReplicaState

_UNHEARD = (
    "the override reached nobody: the broker has no session for any worker of this market; "
    "send it again once a worker is ready"
)
# The subscriber may be a recorder, a full queue drops it, and MQTT 3.1.1 hides a refusal.
_UNCONFIRMED = (
    "the override was sent, but no worker has confirmed it, and it may be lost; once a worker "
    "is ready, look for it with `rtsced override list`, and send it again if it is missing"
)


class OperatorSession:
    def __init__(self, bus: Bus, market: str, seconds: float) -> None:
        self._bus, self._market, self._seconds = bus, market, seconds
        self._latest: dict[str, bytes] = {}

    async def read_retained(self) -> None:
        """Read what is retained. The posting comes last, and every worker leaves one."""
        for name in ("rejected", "replica/+", "marginal-values", "penalty-factors"):
            await self._bus.subscribe(topic(self._market, name))
        async with self._timeout(f"no worker has posted for the market {self._market!r}"):
            while "penalty-factors" not in self._latest:
                await self._receive()

    @property
    def posting(self) -> PenaltyFactorPosting:
        return decode(PenaltyFactorPosting, self._latest["penalty-factors"])

    @property
    def overrides(self) -> list[Override]:
        """Those that are current or scheduled."""
        return [override for override in self.posting.overrides if not override.withdrawn]

    def next_interval(self) -> datetime:
        """The first that has no real-time price yet; the present, if none has."""
        if "marginal-values" not in self._latest:
            return now().replace(microsecond=0)
        newest = decode(MarginalValuesMessage, self._latest["marginal-values"])
        return newest.interval_start + timedelta(minutes=newest.interval_minutes)

    def next_revision(self, override_id: str) -> int:
        known = [*self.posting.overrides, *(o for s in self._replicas() for o in s.overrides)]
        return max((o.revision + 1 for o in known if o.id == override_id), default=0)

    def matching(self, name: str) -> list[Override]:
        """The override with this id, or else those on this constraint."""
        posted = self.overrides
        found = [o for o in posted if o.id == name] or [o for o in posted if o.constraint == name]
        if not found:
            hint = suggestion(name, [text for o in posted for text in (o.id, o.constraint)])
            raise InputError(f"no current or scheduled override is called {name!r}{hint}")
        return found

    async def advice(
        self, constraint: str, day_ahead: bool
    ) -> tuple[Advice, MarginalValuesMessage]:
        """The newest result's advice on a constraint."""
        branch = "day-ahead/" if day_ahead else ""
        await self._bus.subscribe(topic(self._market, f"{branch}dispatch"))
        if day_ahead:
            await self._bus.subscribe(topic(self._market, f"{branch}marginal-values"))
        async with self._timeout("no result to take advice from"):
            while True:
                parts = [
                    self._latest.get(branch + name) for name in ("dispatch", "marginal-values")
                ]
                if parts[0] and parts[1]:
                    dispatch = decode(DispatchMessage, parts[0])
                    values = decode(MarginalValuesMessage, parts[1])
                    if dispatch.key == values.key:
                        break
                await self._receive()
        for advice in dispatch.advice:
            if constraint in (advice.constraint, advice.override_constraint):
                return advice, values
        advised = ", ".join(advice.constraint for advice in dispatch.advice[:20]) or "nothing"
        raise InputError(f"the newest result has no advice on {constraint!r}; it has on {advised}")

    async def send(self, override: Override) -> ReplicaState:
        """The state of the first worker to take it. Raises InputError if one refuses it."""
        heard = await self._bus.offer(topic(self._market, "override"), override)
        async with self._timeout(_UNCONFIRMED if heard else _UNHEARD):
            while True:
                name = await self._receive()
                if name == "rejected":
                    reason = decode(Rejection, self._latest[name]).reason
                    if f"overrides[{override.id}]" in reason:
                        raise InputError(f"the worker refused it: {reason}")
                elif name.startswith("replica/") and self._latest[name]:
                    state = decode(ReplicaState, self._latest[name])
                    if override in state.overrides:
                        return state

    def _replicas(self) -> list[ReplicaState]:
        latest = self._latest.items()
        return [decode(ReplicaState, s) for name, s in latest if name.startswith("replica/") and s]

    async def _receive(self) -> str:
        message = await self._bus.receive()
        name = message.topic.removeprefix(topic(self._market, ""))
        self._latest[name] = message.payload
        return name

    @asynccontextmanager
    async def _timeout(self, otherwise: str) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self._seconds):
                yield
        except TimeoutError:
            cause = f"{otherwise} (waited {self._seconds:g} s)"
            raise BusError(self._bus.address, cause) from None
