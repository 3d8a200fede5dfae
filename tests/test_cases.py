"""Every worked case, to a cent."""

import pytest

from tests.support.cases import CASES, solve

LIST_KEYS = {
    "lmps": "node",
    "advice": "constraint",
    "phase_shifters": "branch",
    "m2m": "constraint",
}


def assert_matches(actual, expected, where):
    if isinstance(expected, dict):
        if isinstance(actual, list):
            actual = {item[LIST_KEYS.get(where[-1], "id")]: item for item in actual}
        for key, value in expected.items():
            assert key in actual, f"{where} has no {key}"
            assert_matches(actual[key], value, [*where, key])
    elif isinstance(expected, list) and where[-1] == "look_ahead":
        for step, pair in enumerate(zip(actual, expected, strict=True)):
            assert_matches(*pair, [*where, step])
    else:
        assert actual == pytest.approx(expected, abs=0.01), where


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    expected = dict(CASES[name]["expect"])
    if "error" in expected:
        with pytest.raises(ValueError, match=expected["error"]):
            solve(CASES[name])
        return
    result = solve(CASES[name])
    if text := expected.pop("warning", None):
        assert any(text in warning.message for warning in result.warnings)
    assert_matches(result.model_dump(), expected, ["result"])
