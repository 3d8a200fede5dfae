"""Frames as analysts have them give the message that JSON would, or an error at the cell."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from rtsced import Engine
from rtsced.frames import network_from_frames, snapshot_from_frames
from rtsced_schemas import InputError
from tests.support.cases import CASES, SOLVABLE, inputs

START = "2026-07-01T18:00Z"


def as_frames(content):
    """Nested fields get dotted headings, and whatever an entry leaves out becomes NaN."""
    return {
        name: pd.json_normalize(value)
        if isinstance(value, list) and name != "look_ahead" and all(type(v) is dict for v in value)
        else value
        for name, value in content.items()
    }


@pytest.mark.parametrize("name", SOLVABLE)
def test_every_worked_case_can_be_given_as_frames(name):
    snapshot, network, _ = inputs(CASES[name])
    if network:
        assert network_from_frames(**as_frames(CASES[name]["network"])) == network
    assert snapshot_from_frames(network, **as_frames(CASES[name]["snapshot"])) == snapshot


def frames():
    return {
        "nodes": pd.DataFrame({"id": [101, 102], "kv": [230, np.nan]}),
        "branches": pd.DataFrame(
            {"id": ["L"], "from_node": 101, "to_node": 102, "reactance_pu": 0.1, "normal_mw": 100}
        ),
        "contingencies": pd.DataFrame({"id": "C", "resource": ["A", "B"]}).iloc[:0],
        "resources": pd.DataFrame(
            {"id": ["A", "B"], "node": [101, 102], "max_mw": 200.5, "price": [20.1, np.nan]}
        ),
        "offers": pd.DataFrame({"resource": "B", "up_to_mw": [200, 30], "price": [90, 50]}),
        "loads": pd.DataFrame({"node": [101, 102], "mw": [0, 150]}),
    }


def build(given):
    network = network_from_frames(
        given.pop("nodes"), given.pop("branches"), contingencies=given.pop("contingencies")
    )
    return network, snapshot_from_frames(network, **{"interval_start": START} | given)


def test_two_nodes_by_hand():
    """The line takes 100 MW from A, so B makes 50, which is in its second block."""
    network, snapshot = build(frames())
    assert {p.node: p.lmp for p in Engine(network).solve(snapshot).lmps} == {"101": 20.1, "102": 90}


def numbers_as(kind):
    return lambda frame: frame.astype(dict.fromkeys(frame.select_dtypes("number"), kind))


@pytest.mark.parametrize(
    "saved",
    [
        numbers_as("float64"),
        numbers_as("float32"),
        numbers_as("Float32"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype("category"),
        lambda frame: frame.map(lambda v: f" {v} " if v == v else ""),
        lambda frame: frame.map(lambda v: Decimal(str(v)) if isinstance(v, float) else v),
        lambda frame: frame.set_index(frame.columns[0]),
        lambda frame: frame.set_index(frame.columns[0]).rename_axis(None),
        lambda frame: frame.set_index(frame.columns[0]).rename_axis("Label"),
        lambda frame: frame.set_index(list(frame.columns[:2])),
        lambda frame: frame.set_axis([7] * len(frame)),
        lambda frame: frame.reindex(range(len(frame) + 1)),
        lambda frame: frame.rename(columns=lambda c: f" {c.replace('_', ' ').title()}"),
        lambda frame: frame.rename(columns={"price": "price_usd_per_mwh"}),
    ],
)
def test_a_frame_in_any_usual_form_gives_the_same_messages(saved):
    assert build({name: saved(frame) for name, frame in frames().items()}) == build(frames())


@pytest.mark.parametrize(
    "change",
    [
        {"loads": pd.Series([0, 150], index=[101.0, 102.0], name="load")},
        {"loads": {np.int64(101): 0, "102": np.float32(150)}},
        {"interval_start": pd.Timestamp("2026-07-01 14:00", tz="America/New_York")},
        {"interval_minutes": np.int64(5), "compute_losses": np.False_, "links": None},
    ],
)
def test_keywords_take_numpy_and_pandas_values(change):
    assert build(frames() | change) == build(frames())


def test_members_may_have_a_row_each():
    given = frames()
    network = network_from_frames(
        given["nodes"],
        given["branches"],
        contingencies=pd.DataFrame(
            {"id": [1, 2, 1], "branch": ["L", None, None], "resource": [None, "B", "A"]}
        ),
        interfaces=pd.DataFrame({"branch": ["L"], "weight": -1, "normal_mw": 80}, index=["I"]),
    )
    assert [(c.id, c.branches, c.resources) for c in network.contingencies] == [
        ("1", ["L"], ["A"]),
        ("2", [], ["B"]),
    ]
    assert (network.interfaces[0].branches, network.interfaces[0].normal_mw) == ({"L": -1}, 80)
    hub = pd.DataFrame({"id": "HUB", "node": [101, 102], "weight": [1, 3]})
    rating = pd.DataFrame({"normal_mw": [90]}, index=["L"])
    _, snapshot = build(frames() | {"aggregates": hub, "ratings": rating})
    assert snapshot.aggregates[0].weights == {"101": 1, "102": 3}
    assert snapshot.ratings["L"].normal_mw == 90


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("nodes", {"id": [101, "101"]}, "nodes, row 1 (id '101'), column 'id': '101' is in row 0"),
        ("nodes", {"id": [101, None], "kv": 1}, "nodes, row 1, column 'id': is empty"),
        ("nodes", {"kv": [230, -1]}, "nodes, row 1 (id 102), column 'kv': input should be greater"),
        ("branches", {"to_node": 103}, "branches, row 0 (id 'L'), column 'to_node': unknown node"),
        ("branches", {"to_node": 101}, "branches, row 0 (id 'L'): both ends are at '101'"),
        ("branches", {"reactance_pu": np.nan}, "(id 'L'), column 'reactance_pu': is empty"),
        ("branches", {"normal_mw": np.inf}, "(id 'L'), column 'normal_mw': input should be a fin"),
        ("branches", {"norml_mw": 1}, "branches, column 'norml_mw': unknown; did you mean 'normal"),
        ("branches", {"Normal MW": 1}, "branches, column 'Normal MW': is given twice"),
        ("resources", {"node": [101, 9]}, "resources, row 1 (id 'B'), column 'node': unknown node"),
        ("resources", {"node": [101, 1.5]}, "row 1 (id 'B'), column 'node': an id should be"),
        ("resources", {"price": np.nan}, "resources, row 0 (id 'A'): has no offer"),
        ("resources", {"price": 1}, "resources, row 1 (id 'B'): has more than one offer"),
        ("resources", {"price": ["n/a", None]}, "row 0 (id 'A'), column 'price': input should be"),
        ("resources", {"min_mw": [300, 0]}, "row 0 (id 'A'): min_mw 300 is above max_mw 200.5"),
        ("resources", {"storage.energy_mwh": [None, 1]}, "'storage.max_energy_mwh': is empty"),
        ("resources", {"storage.energy": 1}, "resources, column 'storage.energy': unknown"),
        ("offers", {"resource": ["B", "b"]}, "row 1 (resource 'b'), column 'resource': unknown"),
        ("offers", {"price": [40, 50]}, "offers, rows 1, 0 (resource 'B'): price must not fall"),
        ("offers", {"price": [90, np.nan]}, "offers, row 1 (resource 'B'), column 'price': is emp"),
        ("offers", {"price": [1e99, 50]}, "offers, row 0 (resource 'B'), column 'price': input"),
        ("offers", {"up_to_mw": ["x", 1]}, "column 'up_to_mw': should be a number (got 'x')"),
        ("loads", {"mw": [0, np.nan]}, "loads, row 1 (node 102), column 'mw': is empty"),
        ("loads", {"mw": [0, True]}, "loads, row 1 (node 102), column 'mw': input should be a"),
        ("loads", {"node": [101, 7]}, "loads, row 1 (node 7), column 'node': unknown node '7'"),
        ("loads", {"node": 101}, "loads, row 1 (node 101), column 'node': '101' is in row 0 too"),
    ],
)
def test_an_error_names_the_frame_the_row_and_the_column(name, columns, message):
    given = frames()
    with pytest.raises(InputError) as refused:
        build(given | {name: given[name].assign(**columns)})
    assert message in str(refused.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interval_start": pd.Timestamp("2026-07-01")}, "interval_start: a time needs an offset"),
        ({"branches": frames()["branches"].drop(columns="to_node")}, "needs a column 'to_node'"),
        ({"link": pd.DataFrame()}, "link: unknown; did you mean 'links'?"),
        ({"loads": pd.Series([1], pd.to_datetime([START]))}, "an id should be an integer or text"),
        ({"loads": pd.Series({(101, 102): 1})}, "loads: needs a column 'node'"),
        ({"loads": [1, 2]}, "loads: should be a data frame, not a list"),
        ({"loads": pd.Series([5, np.nan], [101, 102])}, "loads, row 102, column 'mw': is empty"),
        (
            {"contingencies": pd.DataFrame({"id": "C", "branch": ["L", "M"]})},
            "contingencies, row 1 (id 'C'), column 'branch': unknown branch 'M'",
        ),
        (
            {"stability_limits": pd.DataFrame({"id": 1, "resource": [*"AB"], "limit_mw": [5, 6]})},
            "column 'limit_mw': is 6, but 5 in an earlier row",
        ),
    ],
)
def test_other_faults(change, message):
    with pytest.raises(InputError) as refused:
        build(frames() | change)
    assert message in str(refused.value)
