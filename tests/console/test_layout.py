"""Where the map puts nodes."""

import random
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rtsced.console.grid import grid_view
from rtsced_schemas import Network


def drawn(nodes, pairs):
    branches = [
        {"id": f"{a}-{b}-{n}", "from_node": a, "to_node": b, "reactance_pu": 0.1}
        for n, (a, b) in enumerate(pairs)
    ]
    return placed({"id": "net", "nodes": nodes, "branches": branches})


def placed(network):
    view = grid_view(Network.model_validate(network))
    columns = view["nodes"]
    return view, dict(zip(columns["id"], map(complex, columns["x"], columns["y"]), strict=True))


def mesh(side):
    cells = list(product(range(side), repeat=2))
    steps = [((x, y), to) for x, y in cells for to in ((x + 1, y), (x, y + 1)) if max(to) < side]
    branches = [
        {"id": f"{a}{b}", "from_node": str(a), "to_node": str(b), "reactance_pu": 0.1}
        for a, b in steps
    ]
    return cells, {"id": "mesh", "nodes": [{"id": str(c)} for c in cells], "branches": branches}


def test_a_mesh_is_drawn_as_one_whatever_the_order_of_its_file():
    cells, network = mesh(20)
    view, places = placed(network)
    apart = pdist([(places[str(cell)].real, places[str(cell)].imag) for cell in cells])
    assert np.corrcoef(apart, pdist(cells))[0, 1] > 0.97
    assert apart.min() > apart.max() / 100 and not view["geographic"]
    random.Random(0).shuffle(network["nodes"])
    random.Random(1).shuffle(network["branches"])
    assert placed(network)[0] == view


@pytest.mark.parametrize(
    ("count", "pairs"),
    [
        (1, []),
        (2, [(0, 1), (1, 0)]),
        (3, [(0, 1), (1, 2)]),
        (40, []),
        (200, [(0, n) for n in range(1, 200)]),
        (500, [(n, n + 1) for n in range(499)]),
        (60, [(n, n + 1) for n in range(59) if n % 7]),
    ],
    ids=["one", "parallel", "three", "no branches", "star", "chain", "islands"],
)
@pytest.mark.filterwarnings("error")
def test_every_node_has_a_place_of_its_own(count, pairs):
    nodes = [{"id": str(n), "latitude": 0, "longitude": 0} for n in range(count)]
    view, places = drawn(nodes, [(str(a), str(b)) for a, b in pairs])
    assert len(set(places.values())) == count and not view["geographic"]


@pytest.mark.filterwarnings("error")
def test_coordinates_keep_their_shape_and_a_node_without_goes_beside_its_neighbour():
    """At 60 degrees north a degree of longitude is half as long. A and B span the date line."""
    given = {"A": (179, 60), "B": (-179, 60), "C": (179, 61), "D": (181, 59), "A2": (179, 60)}
    nodes = [{"id": name, "longitude": x, "latitude": y} for name, (x, y) in given.items()]
    view, at = drawn([*nodes, {"id": "STAR"}, {"id": "LONE"}], [("STAR", "C")])
    degree = (at["C"] - at["A"]).imag
    assert (view["geographic"], view["unlocated"]) == (True, 2)
    assert (at["B"] - at["A"]) / degree == pytest.approx(1, abs=1e-3)
    assert (at["D"] - at["A"]) / degree == pytest.approx(1 - 1j, abs=1e-3)
    for node, beside in ("A2", "A"), ("STAR", "C"):
        assert 0 < abs(at[node] - at[beside]) < degree / 10
    assert len(set(at.values())) == 7
