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
    """The topic on which the input came."""
    reason: str
    """The field at fault, and the cause."""
    interval_start: Time | None = None
    """The input's interval, where it could be read."""


class WorkerStatus(Output):
    """Whether a worker is connected, on the topic `status/WORKER`."""

    schema_version: SchemaVersion = 1
    state: Literal["online", "offline"]
    """`online` is stale if the worker ended while the broker was down."""
    relayed: bool = if_used(False)
    """True if the worker takes its snapshots from the topic `relayed-snapshot`."""


class PenaltyFactorPosting(Output):
    """Every departure from the defaults, current or scheduled, on the topic `penalty-factors`."""

    schema_version: SchemaVersion = 1
    market: str
    """The market's name."""
    defaults: PenaltyFactors
    """The default penalty factors."""
    overrides: list[Override]
    """The overrides that are current or scheduled."""
    agreements: list[Agreement]
    """The agreements that are current or scheduled, without their method of coordination."""
    limit_exceptions: list[LimitException]
    """The limit exceptions that are current or scheduled."""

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
    """Every revision ever seen. With fewer, a retired worker could revive an ended override."""
    never_seen: list[str]
    """Constraints that a current or scheduled rule names, but no input ever has."""
    marker: str | None = if_used(None)
    """Set on a copy that a worker sends to itself, not retained, to learn if its queue was full."""
