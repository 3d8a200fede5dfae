"""A wrong result fails, and the failure names its cause."""

import random

import pytest

from rtsced import Engine
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Result
from tests.reference.markets import market
from tests.support.cases import case, inputs, solve
from tests.verify.tampering import answer_to_other_inputs, change, edited, failure

LOSS_POINTS = "lossless_mw", "loss_tangent_mw", "loss_level_mw"


EDITS = [
    (2, {"revision": 1}, "inputs: the result: revision is 1, but should be 0"),
    (2, {"status": "carried_forward"}, "inputs: the result: status is carried_forward"),
    (2, {"rules_digest": "0"}, "inputs: the result: rules_digest"),
    (12, {"network_digest": "0"}, "inputs: the result: network_digest"),
    (2, {"resources/RELIEF": ...}, "inputs: resources: RELIEF is missing"),
    (2, {"lmps/HUB": ...}, "inputs: lmps: HUB is missing"),
    (2, {"constraints/LINE": ...}, "inputs: constraints: LINE is missing"),
    (12, {"constraints/DE/id": "DF"}, "inputs: constraints: DF is not in the inputs"),
    (12, {"constraints/DE/id": "DE|X"}, "inputs: constraints: DE|X is not an enforced row"),
    (2, {"runs": []}, "inputs: runs"),
    (
        2,
        {"resources/RELIEF/mw": 21},
        "limits: resource RELIEF is at 21 MW, but can reach only 0 to",
    ),
    (2, {"resources/BASE/reserves/primary": 5}, "limits: resource BASE holds 5 MW of primary"),
    (27, {"resources/G2/mw": 60}, "limits: stability limit STAB is exceeded by 10 MW"),
    (
        27,
        {"resources/G2/reserves/synchronized": 5},
        "limits: stability limit STAB is exceeded by 5",
    ),
    (1, {"resources/BASE/mw": 499}, "balance: island SYSTEM: shortage_mw is 0, but should be 1"),
    (1, {"losses_mw": 1}, "balance: the system: losses_mw is 1, but should be 0"),
    (
        1,
        {"resources/BASE/mw": 499, "shortage_mw": 1, "islands/0/shortage_mw": 1},
        "balance: island SYSTEM is 1 MW short while resource BASE could lessen that",
    ),
    (
        1,
        {"resources/BASE/mw": 501, "surplus_mw": 1, "islands/0/surplus_mw": 1},
        "balance: island SYSTEM is 1 MW in surplus while resource BASE could lessen that",
    ),
    (
        4,
        {"constraints/LINE/flow_mw": 100},
        "flow: constraint LINE: flow_mw is 100, but should be 106",
    ),
    (
        12,
        {"constraints/DE/direction": "forward"},
        "flow: constraint DE: flow_mw is 240, but should be -240",
    ),
    (
        12,
        {"constraints/DE/limit_mw": 250},
        "flow: constraint DE: limit_mw is 250, but should be 240",
    ),
    (7, {"constraints/0/control_percent": 100}, "control_percent is 100, but should be 95"),
    (5, {"constraints/0/penalty_factor": 2000}, "penalty_factor is 2,000, but should be 1,000"),
    (6, {"constraints/0/penalty_factor_source": "default"}, "is default, but should be agreement"),
    (4, {"constraints/LINE/pricing_target_mw": 106.01}, "rule: constraint LINE: pricing_target_mw"),
    (4, {"constraints/LINE/outcome": "binding"}, "outcome is binding, but should be violated"),
    (4, {"constraints/LINE/outcome": "relaxed"}, "outcome is relaxed, but should be violated"),
    (
        2,
        {"constraints/LINE/outcome": "non_binding"},
        "outcome is non_binding, but should be binding",
    ),
    (1, {"constraints/LINE/marginal_value": 5}, "marginal value of 5 at 10 MW below target"),
    (2, {"constraints/LINE/marginal_value": -5}, "marginal value of -5, which is negative"),
    (4, {"constraints/LINE/marginal_value": 2000.01}, "2,000.01, above its penalty factor"),
    (4, {"constraints/LINE/marginal_value": 325}, "325, below its penalty factor though violated"),
    (2, {"constraints/LINE/marginal_value": 326}, "optimality: resource RELIEF, at 10.02 MW"),
    (27, {"runs/0/stability_prices/STAB": -1}, "optimality: stability limit STAB is priced at -1"),
    (2, {"lmps/POCKET/lmp": 365.86}, "prices: node POCKET: lmp is 365.86, but should be 365.85"),
    (2, {"lmps/POCKET/loss": None}, "prices: node POCKET: loss is null, but should be 1.5"),
    (2, {"energy_price": 41}, "prices: the system: energy_price is 41, but should be 40"),
    (11, {"islands/0/energy_price": 100}, "energy_price is 100, but should be 3,700"),
    (
        27,
        {"resources/G2/stability_reduction_mw": 0},
        "stability_reduction_mw is 0, but should be 50",
    ),
    (
        27,
        {"resources/G2/lost_opportunity_excluded": False},
        "excluded is False, but should be True",
    ),
    (12, {"constraints/DE/monitored_facility": "AB"}, "monitored_facility is AB, but should be DE"),
    (12, {"constraints/DE/contingency_facility": "X"}, "facility is X, but should be BASE"),
    (31, {"resources/A/mw": 60}, "resource A has energy and reserves 10 MW above its capacity"),
    (31, {"resources/A/reserves/synchronized": 40}, "A, at 50 MW and a price of 50, would earn"),
    # The turbine runs from 40 to 50 MW, and is at 20 MW in the pricing run.
    (32, {"runs/1/commitments/TURBINE": 1.5}, "TURBINE has a commitment outside 0 to 1"),
    (32, {"runs/1/commitments/TURBINE": 0.3}, "energy and reserves 5 MW above its capacity"),
    (32, {"runs/1/commitments/TURBINE": 0.6}, "TURBINE is 4 MW below its committed minimum"),
    # Only 60 + (1,000 + 500) / 50 = 90 $/MWh supports a part of its commitment.
    (32, {"runs/1/energy_prices/SYSTEM": 89.99}, "TURBINE, at 20 MW and a price of 89.99, would"),
    (32, {"runs/1/energy_prices/SYSTEM": 90.01}, "TURBINE, at 20 MW and a price of 90.01, would"),
    (1, {"production_cost": 20001}, "production_cost is 20,001, but should be 20,000"),
]


@pytest.mark.parametrize(("number", "edits", "cause"), EDITS, ids=[e[2][:60] for e in EDITS])
def test_an_edited_result(number, edits, cause):
    assert cause in failure(case(number), edited(solve(case(number)).model_dump(), edits))


def test_a_feasible_but_dearer_dispatch_fails_at_any_price():
    """Ten MW move from the $40 unit to the $365.85 one, with flow, losses and cost to match."""
    result = solve(case(1)).model_dump()
    change(result, "resources/RELIEF/mw", 10)
    change(result, "resources/BASE/mw", 500 - 10 * 1.0375)
    for path in ("constraints/LINE/flow_mw", "constraints/LINE/pricing_flow_mw"):
        change(result, path, 90 - 9.98)
    for path in ("losses_mw", "islands/0/losses_mw"):
        change(result, path, -0.375)
    change(result, "production_cost", 489.625 * 40 + 3658.5)
    for price in (0, 40, 100, 365.85 / 1.0375, 2000):
        change(result, "runs/0/energy_prices/SYSTEM", price)
        assert failure(case(1), result).startswith("optimality: resource")


MISREADINGS = [
    (12, {"network/branches/DE/normal_mw": ...}, "flow: constraint DE carries 282.8"),
    (
        12,
        {"snapshot/resources/ALTA/offer/0/price": 50},
        "ALTA, at 0 MW and a price of 16.9774, would rather run higher",
    ),
    (35, {"network/contingencies": []}, "and no row as bad is reported"),
    (9, {"snapshot/interval_minutes": 60}, "inputs: the result: interval_minutes"),
    (20, {"rules": {}}, "penalty_factor_source is default, but should be override"),
    (24, {"rules": {}}, "outcome is violated, but should be relaxed"),
    (
        27,
        {"snapshot/stability_limits/STAB/limit_mw": 140},
        "STAB is priced at 25 with 10 MW of room",
    ),
    (31, {"rules": {"reserves": {"requirement_price": 800}}}, "optimality: reserve requirement"),
    (
        2,
        {"rules": {"pricing": {"offer_cap": 300}}},
        "would rather run lower: its last MW costs 365.85, in the pricing run",
    ),
]


@pytest.mark.parametrize(("number", "edits", "cause"), MISREADINGS)
def test_the_answer_to_other_inputs(number, edits, cause):
    assert cause in failure(case(number), answer_to_other_inputs(case(number), edits))


def test_a_ramp_that_was_ignored():
    content = case(2)
    change(content, "snapshot/resources/RELIEF/ramp_up_mw_per_min", 1)
    cause = failure(content, solve(case(2)).model_dump())
    assert "limits: resource RELIEF is at 10.02 MW, but can reach only 0 to 5" in cause


def test_a_pricing_run_that_was_skipped():
    content = case(32)
    [at] = [n for n, r in enumerate(content["snapshot"]["resources"]) if "fast_start" in r]
    result = answer_to_other_inputs(content, {f"snapshot/resources/{at}/fast_start": ...})
    assert "energy, reserves and commitment, in the pricing run" in failure(content, result)


def test_a_shortage_that_a_trade_under_a_stability_limit_would_lessen():
    """G2 is dearer than G1 but loses less on the way, so in a shortage it must run first."""
    content = case(27)
    change(content, "snapshot/loads/HUB", 900)
    change(content, "snapshot/resources/G1/node", "FAR")
    change(content, "snapshot/loss_sensitivities", {"FAR": 0.1})
    result = solve(content).model_dump()
    for path, value in {"resources/G1/mw": 100, "resources/G2/mw": 50}.items():
        change(result, path, value)
    for part in (result, result["islands"][0]):
        part.update(shortage_mw=260, losses_mw=10)
    assert "260 MW short while resource G2 could lessen that" in failure(content, result)


# Ties, which the verifier leaves open, and a statistic.
FREE = {"dispatch_marginal_value", "synchronized", "primary", "thirty_minute", "reduction_mw"}


def numbers(data, path=""):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        if isinstance(value, float):
            yield data, key, f"{path}/{key}"
        elif isinstance(value, dict | list) and key not in ("advice", "runs", *LOSS_POINTS):
            yield from numbers(value, f"{path}/{key}")


@pytest.mark.parametrize(
    "given", [*map(market, range(12)), *(inputs(case(number)) for number in range(38, 49))]
)
def test_no_published_number_can_move_by_a_half(given):
    snapshot, network, rules = given
    result, verifier = Engine(network, rules).solve(snapshot).model_dump(), Verifier(network)
    for holder, key, path in numbers(result):
        if key not in FREE:
            original = holder[key]
            holder[key] += 0.5
            with pytest.raises(VerificationError):
                verifier.check(snapshot, Result(**result), rules)
                print(path)
            holder[key] = original


def test_only_the_cheapest_dispatch_passes():
    """The engine is given another offer or no contingencies, which may or may not matter."""
    outcomes = set()
    for seed in range(0, 80, 2):
        snapshot, network, rules = market(seed)
        draw, other = random.Random(seed), snapshot.model_dump()
        fewer = network
        if network and network.contingencies:
            fewer = network.model_copy(update={"contingencies": []})
            other["flowgates"] = [gate for gate in other["flowgates"] if not gate["contingency"]]
        else:
            for block in draw.choice(other["resources"])["offer"]:
                block["price"] += 30
        right = Engine(network, rules).solve(snapshot)
        kept = "network_digest", "unenforced_contingencies", "production_cost"
        result = Engine(fewer, rules).solve(type(snapshot)(**other))
        result = result.model_copy(update={field: getattr(right, field) for field in kept})
        if any(getattr(result, field) != getattr(right, field) for field in LOSS_POINTS):
            continue  # The verifier takes these as given.
        try:
            Verifier(network).check(snapshot, result, rules)
        except VerificationError as error:
            assert "production_cost" not in str(error), seed
            outcomes.add(error.check)
        else:
            mw = [r.mw for r in right.resources]
            assert [r.mw for r in result.resources] == pytest.approx(mw, abs=0.01), seed
            outcomes.add("passed")
    assert outcomes >= {"passed", "optimality", "flow"}
