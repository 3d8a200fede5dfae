"""Starting an interval from the dispatch that the study itself gave the one before."""

from collections import defaultdict
from datetime import datetime, timedelta

from rtsced_schemas import DispatchMessage, Link, Snapshot
from rtsced_sim.availability import starting_mw, storing

State = dict[str, tuple[int, dict[str, float], dict[str, float], dict[str, float]]]
"""By market and time: a revision, the MW that online resources, and links, had reached, and the MWh
in store."""

_INTERVALS_KEPT = 24  # a revision or a late snapshot older than this starts as recorded


def _key(snapshot: Snapshot, time: datetime) -> str:
    return f"{snapshot.market}/{snapshot.market_type}/{time.isoformat()}"


def remember(state: State, snapshot: Snapshot, result: DispatchMessage) -> None:
    key = _key(snapshot, snapshot.interval_start + timedelta(minutes=snapshot.interval_minutes))
    if key not in state or state[key][0] < snapshot.revision:
        online = {resource.id for resource in snapshot.resources if resource.online}
        reached_mw = {r.id: r.mw for r in result.resources if r.id in online}
        sent_mw = {link.id: link.mw for link in result.links}
        stored_mwh = _stored_mwh(state, snapshot) | {
            r.id: r.energy_mwh for r in result.resources if r.energy_mwh is not None
        }
        state[key] = snapshot.revision, reached_mw, sent_mw, stored_mwh
    if len(state) > _INTERVALS_KEPT:
        del state[next(iter(state))]


def _stored_mwh(state: State, snapshot: Snapshot) -> dict[str, float]:
    """As it was last known before this interval: a gap neither fills nor drains a battery."""
    now = _key(snapshot, snapshot.interval_start)
    series = now[: now.rindex("/") + 1]
    earlier = [key for key in state if key.startswith(series) and key <= now]
    return state[max(earlier)][3] if earlier else {}


def continued(state: State, snapshot: Snapshot) -> Snapshot:
    """A resource that has just started, and an interval after a gap, ramp as recorded."""
    if stored_mwh := _stored_mwh(state, snapshot):
        carried = [storing(r, stored_mwh.get(r.id)) for r in snapshot.resources]
        snapshot = snapshot.model_copy(update={"resources": carried})
    if not (before := state.get(_key(snapshot, snapshot.interval_start))):
        return snapshot
    moved_mw: dict[str, float] = defaultdict(float)
    resources = []
    for resource in snapshot.resources:
        mw = before[1].get(resource.id)
        if mw is not None and (resource.online or resource.initial_mw is not None):
            mw = starting_mw(resource, mw, snapshot.interval_minutes)
            moved_mw[resource.node] += mw - (resource.initial_mw or 0.0)
            resource = resource.model_copy(update={"initial_mw": mw})
        resources.append(resource)
    links = []
    for link in snapshot.links:
        if (mw := before[2].get(link.id)) is not None:
            was, now = _injections_mw(link, link.initial_mw or 0.0), _injections_mw(link, mw)
            for node in now:
                moved_mw[node] += now[node] - was[node]
            link = link.model_copy(update={"initial_mw": mw})
        links.append(link)
    # A supplied flow was measured at the recorded output, so it moves with that output.
    constraints = [
        constraint.model_copy(
            update={
                "initial_flow_mw": constraint.initial_flow_mw
                + sum(dfax * moved_mw[node] for node, dfax in constraint.dfax.items())
            }
        )
        for constraint in snapshot.constraints
    ]
    return snapshot.model_copy(
        update={"resources": resources, "links": links, "constraints": constraints}
    )


def _injections_mw(link: Link, mw: float) -> dict[str, float]:
    sender, receiver = (link.from_node, link.to_node) if mw >= 0 else (link.to_node, link.from_node)
    return {sender: -abs(mw), receiver: abs(mw) * (1 - link.loss_percent / 100)}
