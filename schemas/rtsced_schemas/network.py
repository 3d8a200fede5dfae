"""The transmission network, which changes rarely."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from rtsced_schemas import limits
from rtsced_schemas.base import Message, Part, require_unique
from rtsced_schemas.digests import digest, later_content, rows
from rtsced_schemas.errors import suggestion
from rtsced_schemas.fields import BASE_CASE, Id, NonNegativeMw, Number

_PerUnit = Annotated[float, Number(ge=-1e6, le=1e6)]


class Node(Part):
    id: Id
    zone: Id | None = None
    kv: Annotated[float, Number(ge=0, le=10_000)] | None = None
    latitude: Annotated[float, Number(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Number(ge=-180, le=360)] | None = None


class Branch(Part):
    """flow = base_mva x (angle_from - angle_to - shift) / reactance_pu"""

    id: Id
    from_node: Id
    to_node: Id
    reactance_pu: _PerUnit
    """With any tap ratio folded in. It may be zero or negative."""
    resistance_pu: _PerUnit = 0.0
    shift_degrees: Annotated[float, Number(ge=-360, le=360)] = 0.0
    normal_mw: NonNegativeMw | None = None
    """No rating means no limit."""
    emergency_mw: NonNegativeMw | None = None
    """The same as normal_mw, if not given."""

    @field_validator("normal_mw", "emergency_mw")
    @classmethod
    def _not_zero(cls, rating_mw: float | None) -> float | None:
        if rating_mw == 0:
            raise ValueError("a rating must be above 0; leave it out to mean no limit")
        return rating_mw


class Contingency(Part):
    id: Id
    branches: list[Id] = Field(min_length=1, max_length=limits.CONTINGENCY_BRANCHES)


class Network(Message):
    """The transmission network. A changed network needs a new id."""

    id: Id
    base_mva: Annotated[float, Number(ge=1e-3, le=1e6)] = 100.0
    nodes: list[Node] = Field(min_length=1, max_length=limits.NODES, fail_fast=True)
    branches: list[Branch] = Field(max_length=limits.BRANCHES, fail_fast=True)
    contingencies: list[Contingency] = Field(
        default=[], max_length=limits.CONTINGENCIES, fail_fast=True
    )

    def digest(self) -> str:
        """A fingerprint of the content, whatever the order of its lists."""
        contingencies = rows(self.contingencies, lambda c: (c.id, sorted(c.branches)))
        first = [self.id, self.base_mva, rows(self.nodes), rows(self.branches), contingencies]
        later = later_content(self, ordered=False)
        return digest([*first, later] if later else first)

    @model_validator(mode="after")
    def _ids(self) -> Self:
        for field in ("nodes", "branches", "contingencies"):
            ids = [item.id for item in getattr(self, field)]
            require_unique(field, ids)
            if piped := [name for name in ids if "|" in name]:
                raise ValueError(
                    f"{field}[{piped[0]}].id: '|' is kept for constraint ids (BRANCH|CONTINGENCY)"
                )
        if any(contingency.id == BASE_CASE for contingency in self.contingencies):
            raise ValueError(f"contingencies: the id {BASE_CASE!r} is kept for the base case")
        return self

    @model_validator(mode="after")
    def _references(self) -> Self:
        nodes = {node.id for node in self.nodes}
        for branch in self.branches:
            for end, node in (("from_node", branch.from_node), ("to_node", branch.to_node)):
                if node not in nodes:
                    raise ValueError(
                        f"branches[{branch.id}].{end}: unknown node {node!r}"
                        f"{suggestion(node, nodes)}"
                    )
            if branch.from_node == branch.to_node:
                raise ValueError(f"branches[{branch.id}]: both ends are at {branch.to_node!r}")
        branches = {branch.id for branch in self.branches}
        for contingency in self.contingencies:
            where = f"contingencies[{contingency.id}].branches"
            require_unique(where, contingency.branches)
            for name in contingency.branches:
                if name not in branches:
                    raise ValueError(
                        f"{where}: unknown branch {name!r}{suggestion(name, branches)}"
                    )
        return self
