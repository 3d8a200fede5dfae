"""A MATPOWER case's interface limits, mpc.if, as interfaces."""

from collections import Counter
from typing import Any

from rtsced.inputs.importers.draft import Draft
from rtsced.inputs.importers.matpower_tables import CAN_DIFFER, InterfaceLimit
from rtsced_schemas import limits

_NO_FLOW_MW = 1e-6  # a rating must be above 0


def add_interfaces(
    draft: Draft,
    given: list[InterfaceLimit],
    branch_ids: dict[int, str],
    emergency_multiple: float | None,
) -> None:
    """Ids are IF1, IF2 and so on, by number. `branch_ids` is by row, from 0."""
    for limit in given:
        name = f"IF{limit.number}"
        weights: Counter[str] = Counter()
        for member in limit.members:
            if branch := branch_ids.get(abs(member) - 1):
                weights[branch] += 1 if member > 0 else -1
        if not any(weights.values()):
            draft.note("interfaces that no flow can cross, left out", name)
            continue
        draft.note("interfaces enforced, as MATPOWER does only after toggle_iflims", name)
        if limit.lower_mw > 0 or limit.upper_mw < 0:
            draft.note(
                f"interfaces that require a least flow, which is read as 0{CAN_DIFFER}", name
            )
        interface: dict[str, Any] = {"id": name, "branches": dict(weights)}
        for prefix, mw in (("", limit.upper_mw), ("reverse_", -limit.lower_mw)):
            interface[f"{prefix}normal_mw"] = _rating(mw)
            if emergency_multiple:
                interface[f"{prefix}emergency_mw"] = _rating(round(mw * emergency_multiple, 9))
        draft.interfaces.append(interface)


def _rating(mw: float) -> float:
    """No limit is the largest rating, since a reverse rating left out would be the forward one."""
    return min(max(mw, _NO_FLOW_MW), limits.MW)
