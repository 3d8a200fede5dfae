"""What `/metrics` shows. Every label takes its values from a fixed list."""

from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from rtsced.store.records import Status
from rtsced.worker.solver_client import Cause
from rtsced_schemas.fields import MarketType
from rtsced_schemas.m2m import Reception

STAGES = ("queue", "decode", "solve", "verify", "serialise", "journal", "publish", "total")
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

GAUGES = {
    "last_price_age_seconds": "Since the last real-time result was solved, or since the start.",
    "carried_forward": "1 while the newest real-time result is carried forward.",
    "energy_price": "Of the newest real-time result, in $/MWh.",
    "shortage_mw": "Of the newest real-time result.",
    "constraints_binding": "Constraints with a marginal value in the newest real-time result.",
    "constraints_at_penalty_factor": "Facilities that a penalty factor prices in that result.",
    "active_overrides": "Overrides in effect at the newest interval.",
    "constraints_never_seen": "Constraints that a rule names, but no input ever has.",
    "broker_connected": "1 while subscribed.",
    "publish_denied": "1 while the broker refuses what the worker publishes.",
    "publish_too_large": "1 while a message is too large for the broker.",
    "messages_held": "Messages that the broker refused, which wait in the journal.",
    "mqtt_version": "5, or 3 for 3.1.1, with which the broker reports no refusal.",
    "snapshot_silence_seconds": "Connected for this long without a snapshot.",
    "journal_writable": "0 after a failed write, until one succeeds.",
    "solver_ready": "1 while the solver's process is loaded.",
    "relayed": "1 if the worker takes its snapshots from a relay.",
    "rules_valid": "0 while the rules file is refused and the earlier rules stand.",
}


class Metrics:
    def __init__(self, **info: str) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, **labels: tuple[str, ...]) -> Counter:
            made = Counter(f"rtsced_{name}", meaning, labels, registry=registry)
            # A series that starts at 1 would hide its first increase from an alert.
            for values in product(*labels.values()) if labels else ():
                made.labels(*values)
            return made

        self.results = counter(
            "results", "Results made.", market_type=get_args(MarketType), status=get_args(Status)
        )
        self.refused = counter(
            "refused", "Inputs refused.", topic=("snapshot", "network", "override")
        )
        self.duplicates = counter("duplicates", "Snapshots answered again.")
        self.failures = counter("solve_failures", "Solves that failed.", cause=get_args(Cause))
        self.look_ahead_dropped = counter(
            "look_ahead_dropped",
            "Intervals priced alone, because their horizon could not be solved.",
            cause=get_args(Cause),
        )
        self.inputs_lost = counter(
            "inputs_lost",
            "Times that the broker may have dropped inputs while the worker was away.",
            cause=("session_lost", "queue_full"),
        )
        self.receptions = counter(
            "m2m_rows",
            "Coordinated flowgates in solved results, by what became of the partner's row.",
            reception=get_args(Reception),
        )
        self.stages = Histogram(
            "rtsced_stage_seconds",
            "Time by stage; total is from a snapshot's arrival to the confirmation of its LMPs.",
            ["stage"],
            buckets=BUCKETS,
            registry=registry,
        )
        for stage in STAGES:
            self.stages.labels(stage)
        self.backlog = Gauge("rtsced_backlog", "Messages held up.", ["state"], registry=registry)
        self.gauges = {
            name: Gauge(f"rtsced_{name}", meaning, registry=registry)
            for name, meaning in GAUGES.items()
        }
        Gauge("rtsced_info", "This worker.", info, registry=registry).labels(**info).set(1)

    def time(self, stage: str, seconds: float) -> None:
        self.stages.labels(stage).observe(max(seconds, 0))
