"""What the page asks of the journal. This runs in a reading process, never on the loop."""

from datetime import datetime
from functools import cached_property, lru_cache
from hashlib import sha256
from typing import TYPE_CHECKING, Any, get_args

from pydantic_core import from_json, to_json

from rtsced.console.m2m import SharedFlowgates
from rtsced.console.storage import Batteries
from rtsced.display.tables import OTHER_LISTS
from rtsced.explain.actions import Adviser
from rtsced.explain.intervals import DAY, entry_at
from rtsced.explain.models import Subject
from rtsced.explain.rendering.tables import tables
from rtsced.store.history import History
from rtsced.store.records import Entry
from rtsced_schemas import (
    Agreement,
    DispatchMessage,
    InputError,
    LookAheadMessage,
    LookAheadResult,
    MarginalValuesMessage,
    Network,
    Rules,
    Snapshot,
    decode,
)
from rtsced_schemas.base import Output
from rtsced_schemas.decoding import validate
from rtsced_schemas.fields import BASE_CASE, Id, MarketType
from rtsced_schemas.lists import Fields
from rtsced_schemas.rules import Valued, Windowed
from rtsced_schemas.text import to_text

if TYPE_CHECKING:
    from rtsced.explain.explainer import JournalExplainer

_MOST_WARNINGS = 50
_MOST_ROWS = 200
_HALF_CENT = 0.005
_OF_A_CONSTRAINT = {
    *("id", "monitored_facility", "outcome", "flow_mw", "target_mw", "limit_mw", "violation_mw"),
    *("marginal_value", "penalty_factor", "penalty_factor_source", "penalty_factor_rule"),
}
_OF_THE_DAY = (
    *("interval_start", "interval_minutes", "status", "at_penalty_factor"),
    *("energy_price", "min_lmp", "max_lmp"),
)


class _Site(Output):
    id: Id
    node: Id


class _Sites(Output):
    """Of a snapshot, read without its offers and loads, which are most of it."""

    resources: list[_Site] = []  # noqa: RUF012 (pydantic copies each default)


class Views:
    def __init__(self, history: History, broker: str | None) -> None:
        self._history, self._broker = history, broker
        self._last_prices: tuple[tuple[Entry, bool], dict[str, Any]] | None = None
        self._snapshot = lru_cache(1)(self._read_snapshot)
        self._flowgates = SharedFlowgates(history, self._snapshot)
        self._batteries = Batteries(history, self._snapshot)

    def answer(self, question: dict[str, str]) -> bytes:
        """As JSON. `roster` names the ids of nodes and resources that the page has already."""
        if question["view"] == "grid":
            return self._grid(question.get("digest", ""))
        market_type: MarketType = _one_of(MarketType, question.get("market_type", "real_time"))
        entry = entry_at(self._history, question.get("at"), market_type)
        if question["view"] == "explanation":
            subject: Subject = _one_of(Subject, question.get("subject", ""))
            return to_json(self._explanation(entry, subject, question.get("id", "")))
        view = self._interval(entry)
        if question.get("roster") == view["roster"]:
            del view["nodes"], view["resources"]
        return to_json(view)

    def _interval(self, entry: Entry) -> dict[str, Any]:
        newest = self._history.newest(entry.market_type) or entry
        key = entry, entry == newest
        if self._last_prices is None or self._last_prices[0] != key:
            self._last_prices = key, self._prices(*key)
        # The newest interval shows what has been scheduled since; an earlier one, what it had.
        rules = (
            self._history.rules() if entry == newest else self._history.rules(entry.snapshot_seq)
        )
        day = self._day(entry, newest)
        return {
            **self._last_prices[1],
            "entry": entry,
            "day": [{name: getattr(each, name) for name in _OF_THE_DAY} for each in day],
            "flowgates": self._flowgates.view(entry, day),
            "storage": self._batteries.over_day(self._last_prices[1]["storage"], day),
            "departures": _departures(rules, entry, self._applied(entry)),
        }

    def _applied(self, entry: Entry) -> Rules:
        """As the engine had them: without overrides issued after the snapshot was made."""
        rules = self._history.rules(entry.snapshot_seq)
        dated = any(override.issued_at for override in rules.overrides)
        return rules.as_of(
            entry.interval_start, self._snapshot(entry).created_at if dated else None
        )

    def _read_snapshot(self, entry: Entry) -> Snapshot:
        return decode(Snapshot, self._history.message(entry.snapshot_seq).payload)

    def _prices(self, entry: Entry, newest: bool) -> dict[str, Any]:
        parts = self._history.parts(entry)
        prices = from_json(parts["lmp"])
        values = MarginalValuesMessage.model_validate_json(parts["marginal-values"])
        dispatch = DispatchMessage.model_validate_json(parts["dispatch"])
        ahead = parts.get("look-ahead")
        later = LookAheadMessage.model_validate_json(ahead).look_ahead if ahead else []
        adviser = Adviser(values, newest, self._broker)
        nodes = [price["node"] for price in prices["lmps"]]
        resources = [resource.id for resource in dispatch.resources]
        return {
            "roster": sha256(to_json([nodes, resources])).hexdigest()[:16],
            "network_digest": values.network_digest,
            "surplus_mw": values.surplus_mw,
            "load_mw": sum(island["load_mw"] for island in prices["islands"]),
            "nodes": nodes,
            "lmps": [price["lmp"] and round(price["lmp"], 2) for price in prices["lmps"]],
            "reserves": prices["reserves"],
            "aggregates": prices.get("aggregates", []),
            "phase_shifters": dispatch.phase_shifters,
            **self._placed(entry, dispatch, values, prices["lmps"]),
            "constraints": [row.model_dump(include=_OF_A_CONSTRAINT) for row in values.constraints],
            "resources": resources,
            "stability_limits": [limit for limit in dispatch.stability_limits if limit.binding],
            "advice": [dict(each) | dict(adviser.action(each)) for each in dispatch.advice],
            "warnings": [warning.message for warning in dispatch.warnings[:_MOST_WARNINGS]],
            "warning_count": len(dispatch.warnings),
            "other_lists": _other_lists(prices | vars(values) | vars(dispatch)),
            "advisory": list(map(_advisory, later)),
            "look_ahead_dropped": values.look_ahead_dropped and entry.status == "solved",
            "storage": self._batteries.view(entry, later),
        }

    def _placed(
        self,
        entry: Entry,
        dispatch: DispatchMessage,
        values: MarginalValuesMessage,
        lmps: list[dict[str, Any]],
    ) -> dict[str, Any]:
        """Links, and resources whose LMP is not their node's. Only the snapshot has their nodes."""
        priced = {row.contingency_facility for row in values.constraints if row.marginal_value}
        if not (dispatch.links or priced - {BASE_CASE}):
            return {"links": [], "own_prices": []}
        lmp_at = {price["node"]: price["lmp"] for price in lmps}
        links = {link.id: link for link in self._snapshot(entry).links} if dispatch.links else {}
        sites = _Sites.model_validate_json(
            to_text(self._history.message(entry.snapshot_seq).payload)
        )
        node_of = {resource.id: resource.node for resource in sites.resources}
        return {
            "links": [dict(links[row.id]) | dict(row) for row in dispatch.links],
            "own_prices": [
                {"id": row.id, "lmp": row.lmp, "node": node, "node_lmp": lmp_at[node]}
                for row in dispatch.resources
                if row.lmp is not None
                and abs(row.lmp - lmp_at[node := node_of[row.id]]) >= _HALF_CENT
            ],
        }

    def _day(self, entry: Entry, newest: Entry) -> list[Entry]:
        """The last 24 hours, or those around an interval before them."""
        end = newest.interval_end
        if not end - DAY <= entry.interval_start < end:
            end = entry.interval_start + DAY / 2
        return self._history.entries(end - DAY, end, entry.market_type)

    def _grid(self, digest: str) -> bytes:
        from rtsced.console.grid import grid_view  # prices need not wait for SciPy to load

        payload = self._history.network_with_digest(digest)
        if payload is None:
            raise InputError(f"the journal has no network with the digest {digest!r}")
        drawn = from_json(to_text(payload)) | {"contingencies": []}  # they can be half of it
        return to_json(grid_view(validate(Network, drawn)))

    def _explanation(self, entry: Entry, subject: Subject, name: str) -> dict[str, Any]:
        found = self._explainer.explain(entry, subject, name)
        shown = "subject", "id", "headline", "cautions", "notes", "actions"
        return {
            **{field: getattr(found, field) for field in shown},
            "interval_start": entry.interval_start,
            "tables": tables(found),
        }

    @cached_property
    def _explainer(self) -> "JournalExplainer":
        from rtsced.explain.explainer import JournalExplainer  # only one reader loads the engine

        return JournalExplainer(self._history, self._broker)


def _other_lists(result: Fields) -> list[dict[str, Any]]:
    return [
        {
            "title": each.title,
            "columns": each.headings(),
            "rows": list(map(each.cells, rows[:_MOST_ROWS])),
            "count": len(rows),
        }
        for each in OTHER_LISTS
        if (rows := result.get(each.name))
    ]


def _advisory(later: LookAheadResult) -> dict[str, Any]:
    shown = "interval_start", "interval_minutes", "energy_price", "shortage_mw"
    binding = sum(row.marginal_value > 0 for row in later.constraints)
    return {name: getattr(later, name) for name in shown} | {"binding": binding}


def _departures(rules: Rules, entry: Entry, had: Rules) -> list[dict[str, Any]]:
    """Overrides, agreements and limit exceptions that are current or scheduled."""
    start = entry.interval_start
    rules = rules.as_of(start)
    return [
        *(
            _departure(o, start, had.overrides, f"override {o.id}", [o.constraint], o.reason)
            for o in rules.overrides
            if o.market_type == entry.market_type and not o.withdrawn
        ),
        *(
            _departure(e, start, had.limit_exceptions, "limit exception", [e.constraint], e.reason)
            for e in rules.limit_exceptions
            if not e.withdrawn
        ),
        *(
            _departure(
                a,
                start,
                had.agreements,
                f"agreement with {a.partner}",
                a.constraints or [],
                _terms(a),
            )
            for a in rules.agreements
            if entry.market_type == "real_time" and not a.withdrawn
        ),
    ]


def _terms(agreement: Agreement) -> str:
    method = agreement.coordination
    terms = [f"coordinated by {method.replace('_', ' ')}"] * (method != "none")
    return ", ".join(terms + ["relaxed when violated"] * (agreement.when_violated == "relax"))


def _departure(
    rule: Windowed, start: datetime, had: list[Any], name: str, constraints: list[str], reason: str
) -> dict[str, Any]:
    state = "in effect" if rule in had else "not in these prices"
    return {
        "rule": name,
        "constraints": constraints,
        "prices": [step.price for step in rule.steps or ()] if isinstance(rule, Valued) else [],
        "reason": reason,
        "from": rule.effective_from,
        "until": rule.effective_until,
        "state": state if rule.in_effect(start) else "scheduled",
    }


def _one_of(choices: Any, text: str) -> Any:
    if text not in get_args(choices):
        raise InputError(f"{text!r} should be one of {', '.join(get_args(choices))}")
    return text
