"""RTS-GMLC as two markets: their zones, their flowgates, and the ways to run them."""

from dataclasses import dataclass
from datetime import date
from functools import cache

from rtsced.inputs.importers.case import named_by_content
from rtsced_schemas import M2M, Agreement, Branch, Flowgate, Network, Rules, Snapshot
from rtsced_schemas.fields import Coordination
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds import rts_gmlc_data as data

DAY = date(2020, 7, 27)
INTERCHANGE_MW = 200.0
PENALTY_FACTOR = Rules().penalty_factors.real_time_m2m
_SPARE_MW = 400.0  # each market commits for the loss of the largest unit
_NO_LIMIT_MW = 10_000.0


@dataclass(frozen=True)
class Market:
    name: str
    partner: str
    zones: tuple[str, ...]
    export_mw: float

    def owns(self, node: str) -> bool:
        return node.startswith(self.zones)  # a node's id begins with its zone


EAST = Market("east", "west", ("1",), INTERCHANGE_MW)
WEST = Market("west", "east", ("2", "3"), -INTERCHANGE_MW)
MARKETS = (EAST, WEST)


@dataclass(frozen=True)
class SharedFlowgate:
    branch: str
    contingency: str | None
    limit_mw: float
    monitor: Market
    entitlement_mw: float

    @property
    def id(self) -> str:
        return Flowgate(branch=self.branch, contingency=self.contingency).constraint_id

    def tag_for(self, market: Market) -> Flowgate:
        m2m = M2M(
            partner=market.partner,
            role="monitoring" if market == self.monitor else "non_monitoring",
            entitlement_mw=self.entitlement_mw,
        )
        return Flowgate(branch=self.branch, contingency=self.contingency, m2m=m2m)


# Both fleets move each of these. On DAY the joint optimum can hold each limit, and pays to do so
# for a third of the day or more. An entitlement is near the median market flow there.
FLOWGATES = (
    SharedFlowgate("A27", "CB-1", 300, EAST, 60),
    SharedFlowgate("AB1", None, 80, EAST, 60),
    SharedFlowgate("B27", None, 190, WEST, 25),
)


@dataclass(frozen=True)
class Method:
    title: str
    coordination: Coordination
    exchanges_rows: bool
    looks_ahead: bool = False
    """By one interval, with a perfect forecast of its own load and limits."""

    def rules_for(self, market: Market) -> Rules:
        agreement = Agreement(partner=market.partner, coordination=self.coordination)
        return Rules(agreements=[agreement])


# With no rows, either method leaves the flowgate to the side that monitors it.
ALONE = Method("No coordination", "relief_request", exchanges_rows=False)
BOTH_CONTROL = Method("Both control (none)", "none", exchanges_rows=False)
RELIEF_REQUEST = Method("relief_request", "relief_request", exchanges_rows=True)
RELIEF_CURVE = Method("relief_curve", "relief_curve", exchanges_rows=True)
LOOKING_AHEAD = Method("relief_curve, looking ahead", "relief_curve", True, looks_ahead=True)
METHODS = (ALONE, BOTH_CONTROL, RELIEF_REQUEST, RELIEF_CURVE)


@cache
def network() -> Network:
    """Return the whole grid. Only the flowgates have limits, so that all congestion is shared."""
    whole = data.network()
    outages = {flowgate.contingency for flowgate in FLOWGATES}
    changes = {
        "id": "rts-gmlc-m2m",
        "branches": [_rated(branch) for branch in whole.branches],
        "contingencies": [outage for outage in whole.contingencies if outage.id in outages],
    }
    return named_by_content(whole.model_copy(update=changes))


def _rated(branch: Branch) -> Branch:
    limits_mw = {f.contingency is None: f.limit_mw for f in FLOWGATES if f.branch == branch.id}
    normal_mw = limits_mw.get(True)
    # An emergency rating that is left out is the normal one.
    emergency_mw = limits_mw.get(False, normal_mw and _NO_LIMIT_MW)
    return branch.model_copy(update={"normal_mw": normal_mw, "emergency_mw": emergency_mw})


def whole_grid(day: date) -> list[Snapshot]:
    """Return both fleets, each committed for its own market. The DC line between them is idle."""
    imports = tuple((market.zones, -market.export_mw - _SPARE_MW) for market in MARKETS)
    snapshots = rts_gmlc.snapshots(day, imports=imports)
    return [s.model_copy(update={"network_id": network().id, "links": []}) for s in snapshots]
