"""What the look-ahead and storage options add to a feed, or to a recording."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import tee
from pathlib import Path
from typing import Self

from rtsced.store import Record, read_recording
from rtsced_schemas import InputError, Network, Resource, Snapshot, decode, topic
from rtsced_schemas.errors import suggestion
from rtsced_sim.feeds.batteries import Battery, parse_battery
from rtsced_sim.feeds.forecast import Forecast, Forecaster, parse_steps


@dataclass(frozen=True)
class Scenario:
    forecast: Forecast | None = None
    batteries: Sequence[Battery] = ()
    seed: int = 0  # also of the loads that a feed makes up

    @classmethod
    def from_options(
        cls,
        look_ahead: str | None,
        load_error: float,
        renewable_error: float,
        seed: int,
        batteries: Sequence[str] | None,
    ) -> Self:
        if look_ahead is None and (load_error or renewable_error):
            raise InputError("--load-error and --renewable-error need --look-ahead")
        steps = () if look_ahead is None else parse_steps(look_ahead)
        forecast = Forecast(steps, load_error, renewable_error, seed) if steps else None
        return cls(forecast, list(map(parse_battery, batteries or ())), seed)

    def summary(self) -> list[str]:
        lines = [
            f"The battery {resource.id}: {battery.mw:g} MW and {battery.mwh:g} MWh."
            for battery, resource in zip(self.batteries, self._resources, strict=True)
        ]
        if forecast := self.forecast:
            lines.append(f"A look-ahead of {len(forecast.steps)} steps. {forecast.errors()}")
        return lines

    def advise(self) -> None:
        if self.batteries:
            print(
                "To carry the stored energy along, back-test or replay with --start-from simulated"
            )

    @cached_property
    def _resources(self) -> list[Resource]:
        return [battery.resource() for battery in self.batteries]

    def to_feed(self, network: Network, snapshots: Iterable[Snapshot]) -> Iterator[Snapshot]:
        """What does not fit is refused now, before anything is written or sent."""
        self._require_nodes(network)
        snapshots, first = tee(map(self._with_batteries, snapshots))
        next(first, None)
        if not self.forecast:
            return snapshots
        snapshots, ahead = tee(snapshots)
        return map(Forecaster(self.forecast, ahead).with_look_ahead, snapshots)

    def to_recording(self, recording: Path, market: str | None = None) -> Iterator[Record]:
        """Yield its inputs and rules, perhaps as another market's. Its results no longer hold."""
        ahead = read_recording(recording, on_bad_line=lambda *_: None, on_warning=lambda _: None)
        feed = (self._with_batteries(found) for found in map(_snapshot, ahead) if found)
        forecaster = Forecaster(self.forecast, feed) if self.forecast else None
        rules: dict[str | None, bytes] = {}
        markets = set()
        for record in read_recording(recording):
            if record.rules is not None:
                rules[record.market] = record.rules
            if not record.is_input:
                continue
            markets.add(record.market or "")
            if market and len(markets) > 1:
                raise InputError(f"--market: {recording} has both {' and '.join(sorted(markets))}")
            payload = record.payload
            if snapshot := _snapshot(record):
                snapshot = self._with_batteries(snapshot)
                snapshot = forecaster.with_look_ahead(snapshot) if forecaster else snapshot
                snapshot = snapshot.model_copy(update={"market": market or snapshot.market})
                payload = snapshot.model_dump_json(exclude_unset=True).encode()
            elif network := _network(record):
                self._require_nodes(network)
            yield replace(
                record,
                topic=topic(market, record.kind or "") if market else record.topic,
                payload=payload,
                rules=rules.pop(record.market, None),
            )

    def _require_nodes(self, network: Network) -> None:
        nodes = {node.id for node in network.nodes}
        for battery in self.batteries:
            if (node := battery.node) not in nodes:
                raise InputError(f"--battery: unknown node {node!r}{suggestion(node, nodes)}")

    def _with_batteries(self, snapshot: Snapshot) -> Snapshot:
        if not self.batteries:
            return snapshot
        ids = {resource.id for resource in snapshot.resources}
        for resource in self._resources:
            if resource.id in ids:
                raise InputError(f"--battery: the id {resource.id!r} is taken; give it id=NAME")
            ids.add(resource.id)
        return snapshot.model_copy(update={"resources": [*snapshot.resources, *self._resources]})


def _snapshot(record: Record) -> Snapshot | None:
    """What a worker would refuse is left as it is, to be refused again."""
    if record.is_input and record.kind == "snapshot":
        with suppress(InputError):
            snapshot = decode(Snapshot, record.payload)
            return snapshot if snapshot.market == record.market else None
    return None


def _network(record: Record) -> Network | None:
    with suppress(InputError):
        return decode(Network, record.payload) if record.kind == "network" else None
    return None
