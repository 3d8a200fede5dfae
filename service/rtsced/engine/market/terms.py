"""The terms on which each constraint is enforced: flowgate tags joined with the rules."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Floats
from rtsced.engine.grid.model import BASE, GridModel, Pair, positions
from rtsced.engine.market.m2m import Names
from rtsced.engine.market.penalties import Penalty, RuleBook
from rtsced_schemas import M2M, Flowgate, Snapshot
from rtsced_schemas.fields import ConstraintKind, RunName


@dataclass(frozen=True)
class Terms:
    penalty: dict[RunName, Penalty]
    relaxes: bool
    control_percent: float
    kind: ConstraintKind
    m2m_partner: str | None
    reports_only: bool  # the partner monitors it, and has sent nothing usable

    def target_mw(self, limit_mw: float) -> float:
        """Below 100% it lies inside the limit, whatever the limit's sign."""
        percent = self.control_percent if limit_mw >= 0 else 200 - self.control_percent
        return limit_mw * percent / 100


def resolve(
    book: RuleBook,
    names: Names,
    m2m: M2M | None,
    control_percent: float,
    kind: ConstraintKind,
    one_row: bool = True,
) -> Terms:
    """A partner's row applies to the flowgate's one row, and not to the rest of its facility."""
    exchange = book.exchanges.get(names[0]) if one_row and names else None
    runs: tuple[RunName, ...] = ("dispatch", "pricing")
    return Terms(
        {run: book.penalty(names, m2m, run, exchange) for run in runs},
        book.relaxes(names, m2m),
        book.rules.control_percent or control_percent,
        kind,
        m2m.partner if m2m else None,
        bool(exchange and exchange.reports_only),
    )


class FacilityTerms:
    """For the network: one default, and the facilities and pairs whose flowgate or rule differs."""

    def __init__(self, model: GridModel, snapshot: Snapshot, book: RuleBook) -> None:
        for flowgate in snapshot.flowgates:
            where = f"flowgates[{flowgate.constraint_id}]"
            positions(model.facility_index, [flowgate.branch], where, "branch")
            if flowgate.contingency is not None:
                positions(model.contingency_index, [flowgate.contingency], where, "contingency")
        tags = {flowgate.constraint_id: flowgate for flowgate in snapshot.flowgates}

        def terms(*names: str, one_row: bool = True) -> Terms:
            flowgates: list[Flowgate] = [tags[name] for name in names if name in tags]
            percents = (f.control_percent for f in flowgates if f.control_percent)
            return resolve(
                book,
                names,
                next((f.m2m for f in flowgates if f.m2m), None),
                next(percents, snapshot.control_percent),
                next((f.kind for f in flowgates if f.kind), "thermal"),
                one_row,
            )

        self.default = terms()
        self.facilities: dict[int, Terms] = {}
        self.pairs: dict[Pair, Terms] = {}
        self.base_rows: dict[Pair, Terms] = {}  # of the shared flowgates
        self.known_names: set[str] = set()
        for name in sorted({*tags, *(name for _, name in book.named)}):
            if (pair := model.pair_named(name)) is None:
                continue
            self.known_names.add(name)
            facility, contingency = pair
            facility_id = model.facility_ids[facility]
            if contingency == BASE:
                self.facilities[facility] = terms(name, one_row=False)
                if name in book.exchanges:
                    self.base_rows[pair] = terms(name)
            elif (own := terms(name, facility_id)) != terms(facility_id, one_row=False) or (
                name in book.exchanges and book.exchanges[name].coordination != "none"
            ):
                self.pairs[pair] = own

        self.control: Floats = np.full(len(model.facility_ids), self.default.control_percent / 100)
        self.relaxes = np.full(len(model.facility_ids), self.default.relaxes)
        self.stepped = np.zeros(len(model.facility_ids), bool)  # the defaults are flat
        for facility, own in self.facilities.items():
            self.stepped[facility] = len(own.penalty["pricing"].prices) > 1
            self.control[facility], self.relaxes[facility] = own.control_percent / 100, own.relaxes
        self.control = np.maximum(self.control, 1e-300)  # or no rating x 0 would be NaN

    def of_facility(self, facility: int) -> Terms:
        return self.facilities.get(facility, self.default)
