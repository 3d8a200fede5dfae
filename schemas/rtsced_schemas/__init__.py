"""The messages of rtsced, version 1. This package needs only pydantic."""

from rtsced_schemas.decoding import decode, load
from rtsced_schemas.errors import InputError
from rtsced_schemas.network import Branch, Contingency, Network, Node
from rtsced_schemas.notices import PenaltyFactorPosting, Rejection, WorkerStatus
from rtsced_schemas.result import (
    Advice,
    ConstraintResult,
    DispatchMessage,
    LmpMessage,
    MarginalValuesMessage,
    NodePrice,
    ResourceResult,
    Result,
)
from rtsced_schemas.rules import Agreement, LimitException, Override, PenaltyStep, Rules
from rtsced_schemas.snapshot import (
    M2M,
    Constraint,
    FastStart,
    Flowgate,
    OfferBlock,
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
    "Agreement",
    "Branch",
    "Constraint",
    "ConstraintResult",
    "Contingency",
    "DispatchMessage",
    "FastStart",
    "Flowgate",
    "InputError",
    "LimitException",
    "LmpMessage",
    "MarginalValuesMessage",
    "Network",
    "Node",
    "NodePrice",
    "OfferBlock",
    "Override",
    "PenaltyFactorPosting",
    "PenaltyStep",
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
