"""The worked cases: inputs, and the values expected of them."""

import json
from pathlib import Path

from rtsced import Engine
from rtsced_schemas import Network, Rules, Snapshot

CASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parents[1] / "cases").glob("*.json"))
}
SOLVABLE = [name for name, case in CASES.items() if "error" not in case["expect"]]


def case(number):
    """A copy of the case with this number, safe to change."""
    [found] = [content for name, content in CASES.items() if name.startswith(f"{number:02}-")]
    return json.loads(json.dumps(found))


def inputs(content):
    """The snapshot, network and rules of a case."""
    return (
        Snapshot.model_validate(content["snapshot"]),
        Network.model_validate(content["network"]) if content.get("network") else None,
        Rules.model_validate(content.get("rules") or {}),
    )


def solve(content):
    snapshot, network, rules = inputs(content)
    return Engine(network=network, rules=rules).solve(snapshot)
