"""A facility of the network: which of its ratings applies, and an interface's members."""

import numpy as np

from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.grid.model import BASE
from rtsced.engine.grid.ratings import RatingTable, side_of
from rtsced.engine.rounding import number
from rtsced.explain.models import InterfaceMember, Rating
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import short


def rating_of(solved: SolvedInterval, row: Constraint) -> Rating | None:
    """A supplied constraint has none."""
    if not (row.key and (network := solved.transmission.network)):
        return None
    forward_mw, reverse_mw = _limits_mw(network.ratings, row.key)
    rerated = row.monitored_facility in solved.interval.snapshot.ratings
    return Rating(
        kind="normal" if row.key.contingency == BASE else "emergency",
        source="snapshot" if rerated else "network",
        forward_mw=forward_mw,
        reverse_mw=reverse_mw,
    )


def rating_note(solved: SolvedInterval, row: Constraint, rating: Rating) -> str | None:
    """There is none if the limit is the network's, and the same both ways."""
    assert row.key and solved.interval.grid
    model, side, parts = solved.interval.grid.model, side_of(row.sign), []
    if rating.forward_mw != rating.reverse_mw:
        way = ("forward", "in reverse")[side]
        if row.key.facility < len(model.branch_ids):
            ends = model.from_node[row.key.facility], model.to_node[row.key.facility]
            way += f", from {model.node_ids[ends[side]]} to {model.node_ids[ends[1 - side]]}"
        other_mw = (rating.reverse_mw, rating.forward_mw)[side]
        parts.append(
            f"This row limits the flow {way}. The {rating.kind} rating that way is "
            f"{short(row.limit_mw)} MW, and the other way {_in_words(other_mw)}."
        )
    if rating.source == "snapshot":
        usual_mw = _limits_mw(model.ratings, row.key)[side]
        parts.append(
            f"The snapshot gives its {rating.kind} rating of {short(row.limit_mw)} MW for this "
            f"interval; in the network {_in_words(usual_mw)}."
        )
    return " ".join(parts) or None


def _limits_mw(ratings: RatingTable, key: RowKey) -> list[float | None]:
    table = ratings.normal_mw if key.contingency == BASE else ratings.emergency_mw
    return [mw if mw < np.inf else None for mw in table[:, key.facility].tolist()]


def _in_words(rating_mw: float | None) -> str:
    return "there is none" if rating_mw is None else f"it is {short(rating_mw)} MW"


def members_of(solved: SolvedInterval, name: str, contingency: int) -> list[InterfaceMember]:
    """Return an interface's branches with their flows in one case, the largest part first."""
    transmission, network = solved.transmission, solved.transmission.network
    assert network
    model, outages = network.grid.model, network.contingencies
    if (facility := model.facility_index[name]) < len(model.branch_ids):
        return []
    _, branches, weights = model.members(np.array([facility]))
    keys = [
        RowKey(branch, contingency, 1)
        for branch in branches.tolist()
        if network.grid.topology.closed[branch]
        and (contingency == BASE or (outages and outages.leaves(branch, contingency)))
    ]
    loadings = transmission.unlisted_loadings(network.batch(keys), solved.cleared) if keys else []
    flows_mw = {
        key.facility: number(each.flow_mw) for key, each in zip(keys, loadings, strict=True)
    }
    members = [
        InterfaceMember(
            branch=model.branch_ids[branch], weight=weight, flow_mw=flows_mw.get(branch)
        )
        for branch, weight in zip(branches.tolist(), weights.tolist(), strict=True)
    ]
    return sorted(members, key=lambda each: -abs(each.weight * (each.flow_mw or 0)))
