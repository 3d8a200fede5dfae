"""Each message's JSON Schema."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from rtsced_schemas.m2m import M2MMessage
from rtsced_schemas.network import Network
from rtsced_schemas.notices import PenaltyFactorPosting, Rejection, ReplicaState, WorkerStatus
from rtsced_schemas.result import ADVISORY_PARTS, RESULT_PARTS, Result
from rtsced_schemas.rules import Override, Rules
from rtsced_schemas.snapshot import Snapshot

MESSAGES: dict[str, type[BaseModel]] = {
    "snapshot": Snapshot,
    "network": Network,
    "override": Override,
    "rules": Rules,
    "result": Result,
    **RESULT_PARTS,
    **ADVISORY_PARTS,
    "m2m": M2MMessage,
    "penalty-factors": PenaltyFactorPosting,
    "rejected": Rejection,
    "status": WorkerStatus,
    "replica": ReplicaState,
}


class _Plain(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(name: str) -> dict[str, Any]:
    schema = MESSAGES[name].model_json_schema(schema_generator=_Plain)
    return {"$schema": _Plain.schema_dialect, **schema}
