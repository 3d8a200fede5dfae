"""Over the whole range that the schemas accept, an input is refused by name, or it verifies.

For a longer run: RTSCED_TEST_SEEDS=5000 pytest tests/reference/test_extremes.py
About one seed in 4,000 then ends in an error of the solver or of the check, which the worker would
carry forward with an alarm.
"""

import os
import re

import pytest

from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import InputError
from tests.reference.extremes import extreme_market
from tests.support.seeds import quick_and_slow

SEEDS = range(3 * int(os.environ.get("RTSCED_TEST_SEEDS", "120")))
# One for each kind of fault that a longer run has found.
HARD = [232, 251, 1295, 1360, 1471, 1585, 2523, 3132, 3989, 7108, 7152, 7902, 8521, 9502, 16413]
NAMED = r"compute_losses: .* at node '|reactance_pu values cancel|resources\[\w+\]\.fast_start: "
FLOW_IS_OFF = pytest.mark.xfail(
    reason="the check refuses the result: a flow of 66,093 MW is 0.03 MW off",
    raises=pytest.fail.Exception,
    strict=True,
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "seeds",
    [
        *quick_and_slow(SEEDS[:40], SEEDS[40:]),
        pytest.param(HARD, id="hard"),
        pytest.param([20982], id="20982", marks=FLOW_IS_OFF),
    ],
)
def test_an_input_is_refused_by_name_or_solves_and_verifies(seeds):
    verified = 0
    for seed in seeds:
        snapshot, network, rules = extreme_market(seed)
        try:
            result = Engine(network, rules).solve(snapshot)
            Verifier(network).check(snapshot, result, rules)
            verified += 1
        except InputError as refusal:
            assert re.search(NAMED, str(refusal)), seed
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
    assert verified >= 0.75 * len(seeds)
