"""The engine as a library: what it refuses, and what it keeps."""

import pytest

from rtsced import Engine
from rtsced_schemas import InputError, Rules, Snapshot
from tests.support.cases import case, inputs, solve

SUPPLIED = {"limit_mw": 10, "initial_flow_mw": 0, "dfax": {}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"network_id": "other"}, "needs the network 'other', but the network given is 'pair'"),
        ({"loads": {"b": 1}}, "loads: the network has no node 'b'; did you mean 'B'"),
        ({"initial_loads": {"X": 1}}, "initial_loads: the network has no node 'X'"),
        ({"loss_sensitivities": {"X": 0.1}}, "loss_sensitivities: the network has no node 'X'"),
        ({"branches_out": ["L9"]}, "branches_out: the network has no branch 'L9'"),
        ({"flowgates": [{"branch": "L9"}]}, "flowgates[L9]: the network has no branch"),
        ({"flowgates": [{"branch": "L1", "contingency": "X"}]}, "has no contingency 'X'"),
        ({"constraints": [{**SUPPLIED, "id": "L1"}]}, "constraints[L1].id"),
        ({"constraints": [{**SUPPLIED, "id": "L1|LOSS-L2"}]}, "constraints[L1|LOSS-L2].id"),
        ({"constraints": [{**SUPPLIED, "id": "C", "dfax": {"X": 1}}]}, "constraints[C].dfax"),
    ],
)
def test_a_snapshot_that_does_not_fit_is_refused_and_the_engine_carries_on(change, cause):
    content = case(35)
    snapshot, network, _ = inputs(content)
    engine = Engine(network=network)
    with pytest.raises(InputError) as refusal:
        engine.solve(Snapshot.model_validate({**content["snapshot"], **change}))
    assert cause in str(refusal.value)
    assert engine.solve(snapshot).resources[0].mw == 120


def test_a_snapshot_that_names_a_network_needs_it():
    with pytest.raises(InputError, match="none was given"):
        Engine().solve(inputs(case(35))[0])


def test_rules_can_be_replaced_between_solves():
    snapshot, engine = inputs(case(4))[0], Engine()
    assert engine.solve(snapshot).constraints[0].marginal_value == 2000
    engine.rules = Rules(penalty_factors={"real_time": 900})
    assert engine.solve(snapshot).constraints[0].marginal_value == 900


def test_a_supplied_constraint_may_accompany_a_network():
    content = case(35)
    limit = {"id": "INTERFACE", "limit_mw": 90, "initial_flow_mw": 0, "dfax": {"A": 1}}
    content["snapshot"]["constraints"] = [limit]
    [row] = solve(content).constraints
    assert (row.id, row.flow_mw, row.marginal_value) == ("INTERFACE", 90, 30)


def test_the_network_digest_follows_content_and_not_order():
    content = case(12)
    digest = solve(content).network_digest
    content["network"]["branches"].reverse()
    assert solve(content).network_digest == digest
    content["network"]["branches"][0]["normal_mw"] = 241
    assert solve(content).network_digest != digest


def test_prices_next_to_zero_get_a_result():
    content = case(17)
    content["snapshot"]["resources"][0]["offer"][0]["price"] = 1e-300
    content["rules"]["agreements"][0]["penalty_curve"][0]["price"] = 5e-324
    [row] = solve(content).constraints
    assert (row.flow_mw, row.marginal_value) == pytest.approx((102, 175 / 0.1))


def test_a_constraint_with_no_resources_at_all_gets_a_result():
    content = case(4)
    content["snapshot"]["resources"] = []
    [row] = solve(content).constraints
    assert (row.violation_mw, row.marginal_value) == (10, 2000)
