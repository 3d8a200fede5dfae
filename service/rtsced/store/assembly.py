"""From published parts to results, and which result counts. Every reader decides that here.

Replicas, repeats and revisions put several results of one interval on the bus, in any order.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rtsced.version import UNSTATED_VERSION
from rtsced_schemas import Result
from rtsced_schemas.decoding import validate
from rtsced_schemas.lists import LISTS, Fields
from rtsced_schemas.result import RESULT_PARTS

# The parts that have a header. `advisory` only repeats some of `look-ahead`.
PARTS = (*RESULT_PARTS, "look-ahead")
_WORDED_BY_THE_VERSION = "warnings", "advice"
_NOT_IN_THE_FIRST_RELEASE = "aggregates", "m2m"
_OPTIONAL = {name for name, each in LISTS.items() if not each.required}


class Rank(NamedTuple):
    """Of the results of one interval, the one with the highest rank counts."""

    solved: bool  # and not carried forward
    revision: int
    whole: bool = True  # its look-ahead was not dropped

    @classmethod
    def of(cls, header: Mapping[str, Any]) -> "Rank":
        solved = header.get("status") != "carried_forward"
        whole = not (solved and header.get("look_ahead_dropped"))
        return cls(solved, int(header.get("revision") or 0), whole)


def engine_version(header: Mapping[str, Any]) -> str:
    return str(header.get("engine_version") or UNSTATED_VERSION)


def origin(header: Mapping[str, Any]) -> tuple[Rank, str, str]:
    """Parts under one key belong to one result only if this is the same for them."""
    return Rank.of(header), engine_version(header), str(header.get("carried_from"))


@dataclass
class Assembled:
    """One result, as far as its parts have come."""

    fields: Fields = field(default_factory=dict)
    parts: set[str] = field(default_factory=set)

    @property
    def rank(self) -> Rank:
        return Rank.of(self.fields)

    @property
    def complete(self) -> bool:
        looks_ahead = self.fields.get("look_ahead_intervals")
        return self.parts >= set(PARTS if looks_ahead else RESULT_PARTS)

    def result(self) -> Result:
        return validate(Result, self.fields)


def assemble(parts: Iterable[tuple[str, Fields]]) -> list[Assembled]:
    """Return the results in one key's parts, each named by its topic. The one that counts is first.

    No result mixes two origins. Of equal ranks the fullest comes first, and then the earliest.
    """
    by_origin: dict[tuple[Rank, str, str], Assembled] = {}
    for name, fields in parts:
        found = by_origin.setdefault(origin(fields), Assembled())
        if name not in found.parts:
            found.parts.add(name)
            found.fields = fields | found.fields
    return sorted(by_origin.values(), key=lambda each: (each.rank, len(each.parts)), reverse=True)


def contradict(one: Fields, other: Fields) -> bool:
    """Return whether two copies of one part differ, though both are solved and of one rank.

    What only one of them has is no difference, since a later version may say more.
    """
    if not (rank := Rank.of(one)).solved or rank != Rank.of(other):
        return False
    lists = [name for name in one if isinstance(one[name], list)]
    return _differ(one, other, lists, engine_version(one) != engine_version(other))


def _differ(one: Fields, other: Fields, names: Iterable[str], across_versions: bool) -> bool:
    worded = _WORDED_BY_THE_VERSION if across_versions else ()
    for name in names:
        if name in worded or name not in other or (first := one[name]) == (again := other[name]):
            continue
        if not (isinstance(first, list) and isinstance(again, list)):
            return True
        is_new = name in _NOT_IN_THE_FIRST_RELEASE or (across_versions and name in _OPTIONAL)
        if is_new and not (first and again):
            continue
        if len(first) != len(again) or not isinstance(first[0], dict):
            return True
        if any(_differ(a, b, a, across_versions) for a, b in zip(first, again, strict=True)):
            return True
    return False
