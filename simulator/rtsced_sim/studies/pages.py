"""What the reports share. Each is one HTML file that needs nothing else."""

from importlib.resources import files
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs


def render_page(package: str, **values: Any) -> str:
    """Fill in the package's report.html."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["figure"] = figure
    template = files(package).joinpath("report.html").read_text(encoding="utf-8")
    style = files("rtsced_sim.studies").joinpath("report.css").read_text(encoding="utf-8")
    return environment.from_string(template).render(style=style, plotly=get_plotlyjs(), **values)


def figure(value: float, digits: int = 0, sign: str = "") -> str:
    rounded = round(value, digits) + 0.0
    return f"{rounded:{sign if rounded else ''},.{digits}f}"


def chart_html(traces: list[Any], name: str, **layout: Any) -> str:
    figure = go.Figure(traces)
    figure.update_layout(
        template="plotly_white",
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#374151"},
        margin={"l": 10, "r": 50, "t": 30, "b": 10},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        **layout,
    )
    # Naming the buttons leaves out any that would send the data elsewhere.
    config = {"displaylogo": False, "modeBarButtons": [["toImage", "resetScale2d"]]}
    return str(figure.to_html(config, include_plotlyjs=False, full_html=False, div_id=name))
