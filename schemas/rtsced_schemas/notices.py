"""What a worker publishes besides results."""

from datetime import datetime
from typing import Literal, Self

from rtsced_schemas.base import Output
from rtsced_schemas.fields import SchemaVersion, Time, if_used
from rtsced_schemas.rules import Agreement, LimitException, Override, PenaltyFactors, Rules


class Rejection(Output):
    """Why an input was refused, on the topic `rejected`."""

    schema_version: SchemaVersion = 1
    topic: str
    reason: str
    interval_start: Time | None = None


class WorkerStatus(Output):
    """On the topic `status/WORKER`."""

    schema_version: SchemaVersion = 1
    state: Literal["online", "offline"]
    relayed: bool = if_used(False)
    """It takes its snapshots from the topic `relayed-snapshot`."""


class PenaltyFactorPosting(Output):
    """Every departure from the defaults, current or scheduled, on the topic `penalty-factors`."""

    schema_version: SchemaVersion = 1
    market: str
    defaults: PenaltyFactors
    overrides: list[Override]
    agreements: list[Agreement]
    limit_exceptions: list[LimitException]

    @classmethod
    def of(cls, market: str, rules: Rules, time: datetime) -> Self:
        standing = rules.as_of(time)
        return cls(
            market=market,
            defaults=standing.penalty_factors,
            overrides=standing.overrides,
            # A reader built on the first release refuses these, and they change no factor.
            agreements=[each.without_coordination() for each in standing.agreements],
            limit_exceptions=standing.limit_exceptions,
        )


class ReplicaState(Output):
    """The live overrides that a worker holds, retained on the topic `replica/WORKER`."""

    schema_version: SchemaVersion = 1
    overrides: list[Override]
    """Every revision ever, or a retired worker's state could revive one that has ended."""
    never_seen: list[str]
    """Constraints that a current or scheduled rule names, but no input ever has."""
    marker: str | None = if_used(None)
    """On a copy that a worker sends to itself, not retained, to learn if its queue was full."""
