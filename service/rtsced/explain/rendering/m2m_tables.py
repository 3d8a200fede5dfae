"""The tables of a flowgate that is shared with a partner."""

from rtsced.display import figure
from rtsced.explain.models import SharedFlowgate
from rtsced.explain.rendering.table import Line, Table, first_lines


def shared_tables(shared: SharedFlowgate, most: int | None) -> list[Table]:
    row = shared.row
    entitlement_mw = shared.payment.entitlement_mw if shared.payment else row.entitlement_mw
    sides = []
    for side in shared.sides:
        flows_mw = side.forward_mw, side.reverse_mw, side.market_flow_mw
        figures = map(figure, (side.relief_mw, side.marginal_value, *flows_mw))
        entitled = figure(entitlement_mw) if side.role == "non_monitoring" else ""
        sides.append(Line([side.market, side.role.replace("_", "-"), *figures, entitled]))
    columns = ["Market", "Role", ">Relief", ">Value", ">Forward", ">Reverse", ">Net", ">Entitled"]
    caption = "Relief is the MW in use, and value is in $/MWh. Net is the market flow."
    if row.coordination == "none":
        caption += " No agreement coordinates it, so the two exchange no rows."
    if row.direction == "reverse":
        caption += " Forward is the way that it flows, which is against the way that it is drawn."
    contributions = [
        Line([each.resource, figure(each.mw), figure(each.market_flow_mw)], "resource")
        for each in shared.contributions
    ]
    headings = ["Resource", ">Output", ">Market flow"]
    return [
        Table(f"The two markets on {row.constraint}, MW", columns, sides, caption),
        first_lines("Our market flow, MW", headings, contributions, most),
    ]
