"""The relay's metrics. No label takes its value from a partner's message."""

from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from rtsced.relay.inbox import Cause
from rtsced.worker.metrics import BUCKETS


class Metrics:
    def __init__(self, market: str, partners: list[str]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"rtsced_relay_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"rtsced_relay_{name}", meaning, labels, registry=registry)

        self.snapshots = counter("snapshots", "Snapshots taken from the feed.", "outcome")
        self.messages = counter("partner_messages", "Messages from a partner.", "partner")
        self.faults = counter("partner_faults", "Those that were faulty.", "partner", "cause")
        self.errors = counter("errors", "Failures of the relay's own.", "cause")
        self.ready = gauge("ready", "1 while subscribed to snapshots, and allowed to publish them.")
        self.connected = gauge("partner_connected", "1 while subscribed to a partner.", "partner")
        self.newest = gauge(
            "partner_interval_timestamp_seconds", "The start of its newest interval.", "partner"
        )
        self.seconds = Histogram(
            "rtsced_relay_seconds",
            "From a snapshot's arrival to the broker's confirmation that it is passed on.",
            buckets=BUCKETS,
            registry=registry,
        )
        gauge("info", "This relay.", "market").labels(market).set(1)

        # A series that starts at 1 would hide its first increase from an alert.
        for outcome in ("completed", "unchanged", "dropped"):
            self.snapshots.labels(outcome)
        for cause in ("disk", "too_large", "unexpected"):
            self.errors.labels(cause)
        for partner, cause in product(partners, get_args(Cause)):
            self.faults.labels(partner, cause)
            self.messages.labels(partner)
            self.connected.labels(partner)
