"""Each flowgate that is shared with a partner, and what can be used of the partner's row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from operator import attrgetter

from rtsced_schemas import M2M, Agreement, InputError, M2MResult, Snapshot
from rtsced_schemas.decoding import validate
from rtsced_schemas.fields import Coordination
from rtsced_schemas.m2m import MOST_AGE_INTERVALS, Reception

Names = tuple[str, ...]  # what a rule may call a constraint, the most specific first

_ABSURD_MULTIPLE, _LEAST_ABSURD_MW = 10, 10_000
# Nothing is worked out from these. A large market's two halves can each be many times the limit.
_NEVER_ABSURD = "entitlement_mw", "forward_mw", "reverse_mw"
_LONGEST_CAUSE = 300


@dataclass(frozen=True)
class Exchange:
    names: Names
    m2m: M2M
    agreement: Agreement | None
    limit_mw: float  # in size; 0 if it has none
    reception: Reception | None = None  # None without coordination
    row: M2MResult | None = None  # if it is usable
    cause: str = ""  # if it is stale or refused

    @property
    def id(self) -> str:
        return self.names[0]

    @property
    def coordination(self) -> Coordination:
        return self.agreement.coordination if self.agreement else "none"

    @property
    def monitors(self) -> bool:
        return self.m2m.role == "monitoring"

    @property
    def reports_only(self) -> bool:
        return not self.monitors and self.coordination != "none" and self.row is None

    @property
    def request(self) -> M2MResult | None:
        """The partner's row, where it asks us for relief."""
        asked = self.coordination == "relief_request" and not self.monitors
        return self.row if asked else None

    @property
    def curve(self) -> M2MResult | None:
        """The partner's row, where we count on its alternatives."""
        counted = self.coordination == "relief_curve" and self.m2m.count_on_partner
        return self.row if counted else None

    @property
    def absurd_mw(self) -> float:
        return max(_ABSURD_MULTIPLE * self.limit_mw, _LEAST_ABSURD_MW)

    def refused(self, cause: str) -> "Exchange":
        return replace(self, reception="refused", row=None, cause=cause[:_LONGEST_CAUSE])


def exchanges_of(
    snapshot: Snapshot,
    agreement_on: Callable[[Names, M2M], Agreement | None],
    limit_mw_of: Callable[[str, bool], float],
) -> list[Exchange]:
    """They come in order of id. `limit_mw_of` takes a facility, and whether in an emergency."""
    shared: list[tuple[Names, M2M, float]] = [
        ((each.id,), each.m2m, abs(each.limit_mw)) for each in snapshot.constraints if each.m2m
    ]
    for tag in snapshot.flowgates:
        if tag.m2m:
            names = tuple(dict.fromkeys([tag.constraint_id, tag.branch]))
            shared.append((names, tag.m2m, limit_mw_of(tag.branch, tag.contingency is not None)))
    found = (Exchange(names, m2m, agreement_on(names, m2m), mw) for names, m2m, mw in shared)
    return _consistent([_received(each, snapshot) for each in sorted(found, key=attrgetter("id"))])


def _received(exchange: Exchange, snapshot: Snapshot) -> Exchange:
    if exchange.coordination == "none":
        return exchange
    if exchange.m2m.from_partner is None:
        return replace(exchange, reception="none")
    try:
        row = validate(M2MResult, exchange.m2m.from_partner)
    except InputError as error:
        return exchange.refused(str(error))
    age = (snapshot.interval_start - row.interval_start) / timedelta(
        minutes=snapshot.interval_minutes
    )
    if age > MOST_AGE_INTERVALS:
        return replace(exchange, reception="stale", cause=f"it is {age:,.10g} intervals old")
    if cause := "it is from a later interval" if age < 0 else _fault(exchange, row):
        return exchange.refused(cause)
    if row.direction is None and _lacks_initial_flow(exchange, snapshot):
        return exchange.refused(
            "it has no direction, and to match it by our initial flow, "
            "each online resource and link needs an initial_mw"
        )
    return replace(exchange, reception="usable", row=row)


def _lacks_initial_flow(exchange: Exchange, snapshot: Snapshot) -> bool:
    return all(each.id != exchange.id for each in snapshot.constraints) and (
        any(each.online and each.initial_mw is None for each in snapshot.resources)
        or any(each.initial_mw is None for each in snapshot.links)
    )


def _fault(exchange: Exchange, row: M2MResult) -> str | None:
    if row.constraint != exchange.id:
        return f"it is for the constraint {row.constraint!r}"
    if row.role == exchange.m2m.role:
        return f"both sides have the role {row.role}"
    if row.coordination != exchange.coordination:
        return f"its coordination is {row.coordination}, and ours is {exchange.coordination}"
    sizes_mw = {
        field: max(map(abs, value if isinstance(value, list) else [value]), default=0)
        for field, value in vars(row).items()
        if field.endswith("_mw") and field not in _NEVER_ABSURD and value is not None
    }
    if absurd := [field for field, mw in sizes_mw.items() if mw > exchange.absurd_mw]:
        return f"{absurd[0]} is over {exchange.absurd_mw:,.10g} MW in size, which is absurd"
    if row.coordination == "relief_curve":
        return None if row.alternative_costs else "it has no alternatives"
    return (
        "it has no request"
        if row.role == "monitoring" and row.requested_relief_mw is None
        else None
    )


def _consistent(exchanges: list[Exchange]) -> list[Exchange]:
    """A partner's alternatives span its rows, so those must be from one result."""
    curves = [(e, e.row) for e in exchanges if e.row and e.coordination == "relief_curve"]
    newest: dict[str, M2MResult] = {}
    refused = {}
    for exchange, row in sorted(curves, key=lambda pair: pair[1].interval_start, reverse=True):
        first = newest.setdefault(exchange.m2m.partner, row)
        if (row.interval_start, row.alternative_costs) != (
            first.interval_start,
            first.alternative_costs,
        ):
            refused[exchange.id] = exchange.refused(
                f"it does not go with the row for {first.constraint}"
            )
    return [refused.get(exchange.id, exchange) for exchange in exchanges]
