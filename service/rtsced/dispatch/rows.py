"""A transmission row: one constraint, in one direction."""

from dataclasses import dataclass

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.dispatch.terms import Terms
from rtsced.grid.grid import Monitored
from rtsced_schemas.fields import RunName

RowKey = tuple[int, int, int] | str  # (branch, contingency, sign), or a supplied constraint's id


@dataclass(frozen=True, eq=False)
class Row:
    """flow = idle_flow_mw + dfax @ (output by site)"""

    key: RowKey
    id: str
    monitored_facility: str
    contingency_facility: str
    sign: int
    limit_mw: float
    terms: Terms
    penalised_as: dict[RunName, str]  # rows with one name here share one violation
    dfax: Floats
    idle_flow_mw: float
    source: Monitored | Floats  # the network's branches behind it, or supplied dfax by node

    @property
    def target_mw(self) -> float:
        return self.limit_mw * self.terms.control_percent / 100

    def flow_mw(self, site_mw: Floats) -> float:
        return self.idle_flow_mw + float(self.dfax @ site_mw)

    def overloaded(self, flow_mw: float) -> bool:
        return flow_mw > self.target_mw + MW_TOLERANCE
