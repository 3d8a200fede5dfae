"""Each shared flowgate after the two runs, in the direction in which it flows."""

from dataclasses import dataclass

from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.loading import Loading
from rtsced.engine.families.transmission.m2m import Flowgate, NetworkFlowgate, flows_forward
from rtsced.engine.model.family import ClearedInterval


@dataclass(frozen=True)
class SharedLoading:
    flowgate: Flowgate
    sign: int  # of that direction
    own_flow_mw: float  # if the partner stayed where it is
    partner_relief_mw: float | None
    loading: Loading | None  # of its row, if either run has one

    @property
    def flow_mw(self) -> float:
        return self.own_flow_mw - (self.partner_relief_mw or 0)

    @property
    def value(self) -> float:
        """Our marginal value in the dispatch run."""
        return self.loading.dispatch_value if self.loading else 0.0

    @property
    def partner_value(self) -> float:
        """The partner's such value. It is zero if it is unknown, or of the other direction."""
        row = self.flowgate.exchange.row
        return (
            row.dispatch_marginal_value if row and self.flowgate.partner_sign == self.sign else 0.0
        )


def shared_loadings(cleared: ClearedInterval) -> list[SharedLoading]:
    transmission, dispatch = cleared.family(Transmission), cleared.dispatch
    if not transmission.flowgates:
        return []
    loadings = {
        (each.constraint.id, each.constraint.sign): each
        for each in transmission.loadings(dispatch, cleared.pricing)
    }
    reliefs_mw, found = (
        dict(zip(cleared.interval.relieved, dispatch.relief_mw.tolist(), strict=True)),
        [],
    )
    for name, flowgate in transmission.flowgates.items():
        flow_mw, relief_mw = (
            flowgate.flow_mw(dispatch),
            flowgate.partner_sign * reliefs_mw.get(name, 0),
        )
        two_sided = isinstance(flowgate, NetworkFlowgate)
        sign = -1 if two_sided and not flows_forward(flow_mw - relief_mw) else 1
        counted_mw = sign * relief_mw if name in reliefs_mw else None
        found.append(
            SharedLoading(flowgate, sign, sign * flow_mw, counted_mw, loadings.get((name, sign)))
        )
    return found
