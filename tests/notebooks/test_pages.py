"""The tutorial and the how-to page run in a real Jupyter kernel, and show what they say."""

from base64 import b64decode
from pathlib import Path

import jupytext
import nbclient
import numpy as np
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def shown(page, folder):
    """What each cell displays, by kind."""
    notebook = jupytext.read(DOCS / page)
    manager = nbclient.NotebookClient(notebook, kernel_name="python3")
    manager.execute(cwd=folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not any("Warning" in output.get("text", "") for output in outputs)
    return [output["data"] for output in outputs if "data" in output]


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    *tables, plot = shown("tutorial.md", tmp_path)
    result, prices, node, constraint, changed = (each["text/html"] for each in tables)
    assert prices.split("<tbody>")[1].split()[1] == "<th>306</th>"
    for page in (result, node, constraint):
        assert "C10|C9" in page and "982.93" in page
    assert "violated" not in result and "violated" in changed and ">500.00<" in changed
    high, low = (
        np.frombuffer(b64decode(line["y"]["bdata"]))
        for line in plot["application/vnd.plotly.v1+json"]["data"]
    )
    assert high[0] == low[0]
    # At its factor the constraint adds 0.7343 times that, to an energy price of under 100.
    assert 0 < high[-1] - 0.7343 * 2000 < 100 and 0 < low[-1] - 0.7343 * 500 < 100


@pytest.mark.slow
def test_the_how_to_page(tmp_path):
    _, run, prices, _, _ = shown("notebooks.md", tmp_path)
    assert run["text/plain"] == "<Run: 3 intervals, 2026-07-01T18:00:00Z to 2026-07-01T20:00:00Z>"
    # The tie carries 100 MW, so gas makes 0, 50 and 120 MW.
    at_node_2 = [float(line.split()[-1]) for line in prices["text/plain"].splitlines()[2:]]
    assert at_node_2 == pytest.approx([20, 50, 90])
