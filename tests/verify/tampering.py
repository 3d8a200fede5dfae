"""Ways to make a wrong result, and to see how it fails."""

import copy

import pytest

from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Result
from tests.support.cases import inputs, solve


def change(data, path, value):
    """A list's entry goes by its position or name. The value `...` removes it."""
    *steps, last = path.split("/")
    for step in steps:
        data = data[_place(data, step)]
    if value is ...:
        del data[_place(data, last)]
    else:
        data[_place(data, last)] = value


def _place(data, step):
    if isinstance(data, dict):
        return step
    named = [item for item in data if isinstance(item, dict)]
    names = [item.get("id") or item.get("node") or item.get("branch") for item in named]
    return names.index(step) if step in names else int(step)


def passes(content, result):
    snapshot, network, rules = inputs(content)
    return Verifier(network).check(snapshot, Result(**result), rules)


def failure(content, result):
    with pytest.raises(VerificationError) as raised:
        passes(content, result)
    return str(raised.value)


def edited(data, edits):
    data = copy.deepcopy(data)
    for path, value in edits.items():
        change(data, path, copy.deepcopy(value))
    return data


def answer_to_other_inputs(content, edits):
    """What an engine that misread its inputs would publish, under their digests."""
    digests = solve(content).model_dump(include={"rules_digest", "network_digest"})
    return solve(edited(content, edits)).model_dump() | digests
