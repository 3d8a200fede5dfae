"""The transmission network, which changes rarely."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from rtsced_schemas import limits
from rtsced_schemas.base import Message, Part, require_unique
from rtsced_schemas.digests import digest, later_content, rows
from rtsced_schemas.errors import suggestion
from rtsced_schemas.fields import BASE_CASE, Degrees, Id, NonNegativeMw, Number, Weight, if_used

_PerUnit = Annotated[float, Number(ge=-1e6, le=1e6)]


def _not_zero(rating_mw: float) -> float:
    if rating_mw == 0:
        raise ValueError("a rating must be above 0; leave it out to mean no limit")
    return rating_mw


_Rating = Annotated[NonNegativeMw, AfterValidator(_not_zero)]


class Ratings(Part):
    """A facility's limits. No rating means no limit."""

    normal_mw: _Rating | None = None
    """The limit in the base case. Leave it out for no limit: a rating of 0 is refused."""
    emergency_mw: _Rating | None = None
    """The limit after a contingency. By default it is `normal_mw`."""
    reverse_normal_mw: _Rating | None = if_used(None)
    """The base-case limit against the facility's direction. By default it is `normal_mw`."""
    reverse_emergency_mw: _Rating | None = if_used(None)
    """The limit after a contingency, against the facility's direction. By default it is
    `reverse_normal_mw` if that is given, and otherwise the emergency rating."""


class Node(Part):
    """A bus."""

    id: Id
    """Unique among the nodes."""
    name: Id | None = if_used(None)
    """For people to read and search by. Unlike an id, it may repeat."""
    zone: Id | None = None
    """The zone whose price the node is part of."""
    kv: Annotated[float, Number(ge=0, le=10_000)] | None = None
    """The nominal voltage. It never changes a price."""
    latitude: Annotated[float, Number(ge=-90, le=90)] | None = None
    """In degrees north, for the console's map."""
    longitude: Annotated[float, Number(ge=-180, le=360)] | None = None
    """In degrees east, for the console's map."""


class _Circuit(Part):
    id: Id
    """Unique among the branches and interfaces."""
    name: Id | None = if_used(None)
    """For people to read and search by. Unlike an id, it may repeat."""
    from_node: Id
    """The node that a positive flow leaves."""
    to_node: Id
    """The node that a positive flow reaches."""
    reactance_pu: _PerUnit
    """The series reactance, with any tap ratio folded in. It may be zero or negative."""
    resistance_pu: _PerUnit = 0.0
    """The series resistance. It is used only with `compute_losses`."""
    shift_degrees: Degrees = 0.0
    """The phase shift."""


class _Members(Part):
    id: Id
    """Unique among the branches and interfaces."""
    branches: dict[Id, Weight] = Field(
        min_length=1, max_length=limits.INTERFACE_BRANCHES, fail_fast=True
    )
    """The weight of each member branch."""


# The last base's fields come first, so the ratings are written after the id.
class Branch(Ratings, _Circuit):
    """A line or a transformer.

    Its flow is `base_mva x (angle_from - angle_to - shift) / reactance_pu`.
    """


class Interface(Ratings, _Members):
    """A group of branches, whose flow is the weighted sum of theirs."""

    @model_validator(mode="after")
    def _some_weight(self) -> Self:
        if not any(self.branches.values()):
            raise ValueError("branches: every weight is 0")
        return self


class Contingency(Part):
    """What is lost together. It needs at least one branch, resource or link."""

    id: Id
    """Unique among the contingencies. `BASE` is kept for the base case."""
    branches: list[Id] = Field(default=[], max_length=limits.CONTINGENCY_BRANCHES)
    """The ids of the branches that are lost."""
    resources: list[Id] = if_used([], max_length=limits.CONTINGENCY_BRANCHES)
    """The ids of the snapshot's resources that are lost."""
    links: list[Id] = if_used([], max_length=limits.CONTINGENCY_BRANCHES)
    """The ids of the snapshot's links that are lost."""


class Network(Message):
    """The transmission network. A changed network needs a new id."""

    id: Id
    """What a snapshot gives as its `network_id`."""
    base_mva: Annotated[float, Number(ge=1e-3, le=1e6)] = 100.0
    """The base of the per-unit reactances and resistances."""
    nodes: list[Node] = Field(min_length=1, max_length=limits.NODES, fail_fast=True)
    """The buses."""
    branches: list[Branch] = Field(max_length=limits.BRANCHES, fail_fast=True)
    """The lines and transformers."""
    interfaces: list[Interface] = if_used([], max_length=limits.INTERFACES, fail_fast=True)
    """Groups of branches that have a rating together."""
    contingencies: list[Contingency] = Field(
        default=[], max_length=limits.CONTINGENCIES, fail_fast=True
    )
    """The outages that the dispatch must withstand."""

    def digest(self) -> str:
        """A fingerprint of the content, whatever the order of its lists."""
        contingencies = rows(self.contingencies, lambda c: (c.id, sorted(c.branches)))
        first = [self.id, self.base_mva, rows(self.nodes), rows(self.branches), contingencies]
        later = later_content(self, ordered=False)
        return digest([*first, later] if later else first)

    @model_validator(mode="after")
    def _ids(self) -> Self:
        for field in ("nodes", "branches", "interfaces", "contingencies"):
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
        for interface in self.interfaces:
            if interface.id in branches:
                raise ValueError(f"interfaces[{interface.id}].id: a branch has that id")
            _require_branches(f"interfaces[{interface.id}]", interface.branches, branches)
        for contingency in self.contingencies:
            where = f"contingencies[{contingency.id}]"
            if not (contingency.branches or contingency.resources or contingency.links):
                raise ValueError(f"{where}: give at least one of branches, resources and links")
            for field in ("branches", "resources", "links"):
                if len(names := getattr(contingency, field)) > 1:
                    require_unique(f"{where}.{field}", names)
            _require_branches(where, contingency.branches, branches)
        return self


def _require_branches(where: str, names: Collection[str], branches: set[str]) -> None:
    for name in names:
        if name not in branches:
            raise ValueError(
                f"{where}.branches: unknown branch {name!r}{suggestion(name, branches)}"
            )
