import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from rtsced_schemas.json_schema import MESSAGES, json_schema
from tests.support.cases import CASES, SOLVABLE, solve

COMMITTED = Path(__file__).parents[2] / "schemas" / "json"


def test_the_committed_copies_are_current():
    committed = {path.name: json.loads(path.read_text()) for path in COMMITTED.iterdir()}
    current = {f"{name}.schema.json": json_schema(name) for name in MESSAGES}
    assert committed == current, "run `make schemas`"


def test_every_case_and_its_result_fit_their_schemas():
    fits = {name: jsonschema.Draft202012Validator(json_schema(name)).validate for name in MESSAGES}
    for name in SOLVABLE:
        result = solve(CASES[name])
        for kind, part in {"result": result, **result.parts()}.items():
            fits[kind](json.loads(part.model_dump_json()))
        for kind in CASES[name].keys() & fits.keys():
            fits[kind](CASES[name][kind])
    with pytest.raises(jsonschema.ValidationError, match="control_pct"):
        fits["snapshot"](CASES["14-misspelt-field"]["snapshot"])


def test_the_schemas_need_only_pydantic():
    code = "import sys, rtsced_schemas; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "rtsced", "rtsced_sim", "ortools"} & set(loaded)
