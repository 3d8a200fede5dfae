import json

import pytest

from rtsced_schemas import InputError, Rules, load
from tests.support.markets import override

VERSION_1 = """
[penalty_factors]
real_time = 2500

[[agreements]]
partner = "MISO"
constraints = ["Süd"]
when_violated = "relax"
penalty_curve = [{ up_to_percent = 102, price = 1000 }, { price = 2000 }]

[[overrides]]
id = "OV-1"
constraint = 17
penalty_factor = 2800
reason = "reliability"
effective_from = 2026-07-01T00:00:00-04:00

[[limit_exceptions]]
constraint = "LINE"
reason = "Rebuild"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_version_1_file_opens_whole(tmp_path, encoding, newline):
    path = tmp_path / "rules.toml"
    path.write_text(VERSION_1, encoding, newline=newline)
    assert load(Rules, path).model_dump(mode="json", exclude_unset=True) == {
        "penalty_factors": {"real_time": 2500},
        "agreements": [
            {
                "partner": "MISO",
                "constraints": ["Süd"],
                "when_violated": "relax",
                "penalty_curve": [{"up_to_percent": 102, "price": 1000}, {"price": 2000}],
            }
        ],
        "overrides": [override("OV-1", "17", 2800, effective_from="2026-07-01T04:00:00Z")],
        "limit_exceptions": [{"constraint": "LINE", "reason": "Rebuild"}],
    }


def overrides(factor=900, **fields):
    return {"overrides": [override("OV-1", "LINE", factor, **fields)]}


def agreements(first, second):
    return {"agreements": [{"partner": "MISO", **each} for each in (first, second)]}


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (
            overrides(-1),
            "overrides[OV-1].penalty_factor: input should be greater than or equal to 0",
        ),
        (overrides(None), "overrides[OV-1]: give penalty_factor or penalty_curve"),
        (overrides(penalty_curve=[{"price": 1}]), "not both"),
        (
            overrides([{"up_to_percent": 102, "price": 9}, {"price": 8}]),
            "overrides[OV-1].penalty_curve: price must not fall",
        ),
        (overrides([{"price": 8}, {"price": 9}]), "every step but the last needs up_to_percent"),
        (overrides([{"up_to_percent": 102, "price": 9}]), "the last step is open-ended"),
        (
            overrides(effective_until="2026-06-01T00:00:00Z"),
            "overrides[OV-1]: effective_until 2026-06-01",
        ),
        (overrides(reason="because"), "overrides[OV-1].reason: input should be 'feasibility'"),
        (overrides(run="pricing"), "run is for day_ahead only"),
        (
            {"overrides": [override("OV-1", "LINE", factor) for factor in (1, 2)]},
            "revision 0 is given twice",
        ),
        (
            agreements({"penalty_factor": 1}, {"penalty_factor": 2}),
            "agreements[0] and agreements[1] contradict each other on the penalty factor",
        ),
        (
            agreements(
                {"constraints": ["A", "B"]}, {"constraints": ["B"], "when_violated": "relax"}
            ),
            "on when_violated for constraint 'B'",
        ),
        ({"penalty_factors": {"realtime": 1}}, "did you mean 'real_time'?"),
    ],
)
def test_bad_rules_are_refused_with_file_entry_and_cause(tmp_path, rules, cause):
    path = tmp_path / "rules.json"
    path.write_text(json.dumps(rules))
    with pytest.raises(InputError) as error:
        load(Rules, path)
    assert str(error.value).startswith(f"{path}: ")
    assert cause in str(error.value)


def test_agreements_that_follow_each_other_do_not_contradict():
    change = "2026-07-01T00:00:00Z"
    rules = agreements(
        {"penalty_factor": 1, "effective_until": change},
        {"penalty_factor": 2, "effective_from": change},
    )
    assert len(Rules(**rules).agreements) == 2
