"""The markets whose results are pinned. Each is a network, rules, and snapshots for one engine."""

from pathlib import Path

from benchmarks import full_market
from rtsced import Engine
from rtsced_schemas import Network, Rules, Snapshot, load
from tests.reference.features import FEATURES, reached
from tests.reference.markets import market
from tests.release.grids import grid
from tests.support.cases import CASES, SOLVABLE, inputs

EXAMPLES = Path(__file__).parents[2] / "examples"
_EXAMPLE_RULES = {
    "pjm/m2m.json": "pjm/m2m-relax.toml",
    "pjm/advice-raise.json": "pjm/advice-raise.toml",
    "northern-neck/snapshot.json": "northern-neck/rules.toml",
}
_FIRST_SEEDS, _SEEDS_OF_A_FEATURE = 40, 3


def solved_markets():
    """Inputs and results by the market's name, as plain data."""
    singles = {f"case-{name}": inputs(CASES[name]) for name in SOLVABLE}
    singles |= dict(_examples()) | dict(_seeded())
    markets = {name: solved([one], *rest) for name, (one, *rest) in singles.items()}
    for name, tables in (("congested", grid(18, 1, 170)), ("overloaded", grid(15, 2, 95))):
        series = full_market.snapshots(tables), full_market.network(tables), Rules()
        markets[f"full-{name}"] = solved(*series)
        markets[f"full-{name}-ramps"] = solved(*series, ramps=True)
    return markets


def as_sent(message):
    return message.model_dump(mode="json", exclude_unset=True)


def solved(snapshots, network, rules, ramps=False):
    engine, result, intervals = Engine(network, rules), None, []
    for snapshot in snapshots:
        if ramps and result:
            snapshot = full_market.ramping_from(result, snapshot)
        result = engine.solve(snapshot)
        intervals.append({"snapshot": as_sent(snapshot), "result": result.model_dump(mode="json")})
    return {
        "network": network and as_sent(network),
        "rules": as_sent(rules),
        "intervals": intervals,
    }


def _examples():
    for path in sorted([*EXAMPLES.glob("pjm/*.json"), *EXAMPLES.rglob("snapshot.json")]):
        name, snapshot = path.relative_to(EXAMPLES).as_posix(), load(Snapshot, path)
        network = load(Network, path.with_name("network.json")) if snapshot.network_id else None
        yield f"example-{name}", (snapshot, network, Rules())
        if rules := _EXAMPLE_RULES.get(name):
            yield f"example-{rules}", (snapshot, network, load(Rules, EXAMPLES / rules))


def _seeded():
    """The first seeds, then each that has a feature which too few have so far."""
    wanted = dict.fromkeys([*FEATURES, "raise", "lower"], _SEEDS_OF_A_FEATURE)
    for seed in range(10_000):
        snapshot, network, rules = market(seed)
        result = Engine(network, rules).solve(snapshot)
        found = reached(snapshot, network, rules, result) | {a.action for a in result.advice}
        if seed < _FIRST_SEEDS or found & wanted.keys():
            yield f"seed-{seed}", (snapshot, network, rules)
        wanted = {name: left for name, n in wanted.items() if (left := n - (name in found))}
        if not wanted:
            return
    raise AssertionError(f"too few seeds reach {sorted(wanted)}")
