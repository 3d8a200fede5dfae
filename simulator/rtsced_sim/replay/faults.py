"""Seeded faults, as a poor link would cause them."""

import heapq
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from rtsced.store import Record

_KINDS = ("drop", "corrupt", "duplicate", "delay", "reorder")


@dataclass
class Faults:
    """Each rate is the chance for one snapshot or override. Networks are spared."""

    drop: float = 0.0
    delay: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    corrupt: float = 0.0
    delay_seconds: float = 600.0
    seed: int = 0
    caused: Counter[str] = field(default_factory=Counter)

    def applied(self, records: Iterable[Record]) -> Iterator[Record]:
        chance = random.Random(self.seed)
        delayed: list[tuple[datetime, int, list[Record]]] = []
        overtaken: list[Record] = []
        for number, record in enumerate(records):
            while delayed and delayed[0][0] <= record.time:
                yield from heapq.heappop(delayed)[2]
            struck = self._draw(chance, record)
            if "drop" in struck:
                continue
            if "corrupt" in struck:
                record = replace(record, payload=record.payload[: len(record.payload) // 2 + 1])
            if "delay" in struck:
                record = replace(record, time=record.time + timedelta(seconds=self.delay_seconds))
            copies = [record] * (2 if "duplicate" in struck else 1)
            if "delay" in struck:
                heapq.heappush(delayed, (record.time, number, copies))
            elif "reorder" in struck and not overtaken:
                overtaken = copies
                self.caused["reorder"] += 1
            else:
                yield from copies + overtaken
                overtaken = []
        yield from overtaken
        for _, _, copies in sorted(delayed):
            yield from copies

    def _draw(self, chance: random.Random, record: Record) -> set[str]:
        # One draw for each kind, always, so that one rate does not move the others' faults.
        struck = {kind for kind in _KINDS if chance.random() < getattr(self, kind)}
        if record.kind == "network":
            return set()
        struck = {"drop"} if "drop" in struck else struck
        self.caused.update(struck - {"reorder"})
        return struck
