"""A MATPOWER case's DC lines as links, and where a link cannot follow MATPOWER's model.

There, PT = (1 - LOSS1) x PF - LOSS0 whichever way the power flows, and its cost is that of PF.
"""

from math import prod

from rtsced.inputs.importers.draft import Draft
from rtsced.inputs.importers.matpower_tables import CAN_DIFFER, DcLine
from rtsced.inputs.importers.offers import Cost, OfferCurve
from rtsced_schemas import limits


def add_links(draft: Draft, lines: list[DcLine | None]) -> None:
    """Ids are DC1, DC2 and so on, by row. The buses' loads must be in the draft already."""
    load_mw = sum(map(abs, draft.loads.values()))
    for row, line in enumerate(lines, 1):
        if line is None:
            draft.note("DC lines out of service, left out", f"DC{row}")
        else:
            _add(draft, f"DC{row}", line)
    draft.link_losses_mw = _with_losses_mw(load_mw, lines) - sum(map(abs, draft.loads.values()))


def _with_losses_mw(load_mw: float, lines: list[DcLine | None]) -> float:
    """Return enough to serve the load through every line in turn, and any forced flow's loss."""
    for line in filter(None, lines):
        forced_mw = max(line.min_mw, -line.max_mw, 0)
        load_mw += abs(line.fixed_loss_mw) + forced_mw * abs(line.loss_share)
    return load_mw / prod(1 - max(line.loss_share, 0) for line in lines if line)


def _add(draft: Draft, name: str, given: DcLine) -> None:
    line = given._replace(loss_share=max(given.loss_share, 0.0))
    min_mw, max_mw = _sent_mw(line, line.min_mw), _sent_mw(line, line.max_mw)
    ends, loss_percent = (str(line.from_bus), str(line.to_bus)), round(100 * line.loss_share, 12)
    draft.add_link(name, *ends, min_mw=min_mw, max_mw=max_mw, loss_percent=loss_percent)
    if name not in draft.links:
        return
    for what, applies in {
        "dispatched, as MATPOWER does only after toggle_dcline": True,
        f"with a negative LOSS1, read as 0{CAN_DIFFER}": given.loss_share < 0,
        "whose LOSS0 is a load at their to bus": line.fixed_loss_mw,
        f"that lose LOSS1 in reverse too, where MATPOWER has them gain it{CAN_DIFFER}": (
            min_mw < 0 and line.loss_share
        ),
    }.items():
        if applies:
            draft.note(f"DC lines {what}", name)
    draft.add_load(str(line.to_bus), line.fixed_loss_mw)
    reach_mw = max(min_mw, -limits.MW), min(max_mw, limits.MW)
    draft.links[name]["price"] = _price(draft, name, line.cost, *reach_mw)


def _sent_mw(line: DcLine, limit_mw: float) -> float:
    """MATPOWER applies a negative limit to PT, which is net of LOSS0."""
    if limit_mw >= 0:
        return limit_mw
    at_to_bus_mw = limit_mw + line.fixed_loss_mw
    return at_to_bus_mw / (1 - line.loss_share) if at_to_bus_mw > 0 else at_to_bus_mw


def _price(draft: Draft, name: str, cost: Cost, min_mw: float, max_mw: float) -> float:
    """A link has one price for each MW sent. It is that of the first, forward if it can be."""
    curves, prices = [], []
    if max_mw > 0 or min_mw == 0:
        curves.append(OfferCurve.of(cost, max(min_mw, 0), max_mw))
        prices += [price for _, price in curves[-1].points]
    if min_mw < 0:
        curves.append(OfferCurve.of(cost, min_mw, min(max_mw, 0)))
        prices += [0.0 - price for _, price in reversed(curves[-1].points)]
    draft.fixed_cost += curves[0].fixed_cost
    if max(prices) - min(prices) > 1e-6 or any(curve.convexified for curve in curves):
        what = "whose cost changes with MW or direction, given one price"
        draft.note(f"DC lines {what}{CAN_DIFFER}", f"{name} at {prices[0]:,g} $/MWh")
    return prices[0]
