"""The messages of rtsced, version 1. This package needs only pydantic."""

from rtsced_schemas.decoding import decode, load
from rtsced_schemas.errors import InputError
from rtsced_schemas.m2m import M2MMessage, M2MResult
from rtsced_schemas.network import Branch, Contingency, Interface, Network, Node, Ratings
from rtsced_schemas.notices import PenaltyFactorPosting, Rejection, WorkerStatus
from rtsced_schemas.result import (
    Advice,
    AggregatePrice,
    ConstraintResult,
    DispatchMessage,
    LinkResult,
    LmpMessage,
    MarginalValuesMessage,
    NodePrice,
    PhaseShifterResult,
    ResourceResult,
    Result,
)
from rtsced_schemas.rules import Agreement, LimitException, Override, PenaltyStep, Rules
from rtsced_schemas.snapshot import (
    M2M,
    Aggregate,
    Constraint,
    FastStart,
    Flowgate,
    Link,
    OfferBlock,
    PhaseShifter,
    ReserveOffer,
    ReserveRequirement,
    Resource,
    Snapshot,
    StabilityLimit,
)
from rtsced_schemas.topics import topic

__all__ = [
    "M2M",
    "Advice",
    "Aggregate",
    "AggregatePrice",
    "Agreement",
    "Branch",
    "Constraint",
    "ConstraintResult",
    "Contingency",
    "DispatchMessage",
    "FastStart",
    "Flowgate",
    "InputError",
    "Interface",
    "LimitException",
    "Link",
    "LinkResult",
    "LmpMessage",
    "M2MMessage",
    "M2MResult",
    "MarginalValuesMessage",
    "Network",
    "Node",
    "NodePrice",
    "OfferBlock",
    "Override",
    "PenaltyFactorPosting",
    "PenaltyStep",
    "PhaseShifter",
    "PhaseShifterResult",
    "Ratings",
    "Rejection",
    "ReserveOffer",
    "ReserveRequirement",
    "Resource",
    "ResourceResult",
    "Result",
    "Rules",
    "Snapshot",
    "StabilityLimit",
    "WorkerStatus",
    "decode",
    "load",
    "topic",
]
