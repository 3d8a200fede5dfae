"""Two markets that share flowgates, in a closed loop; and their joint optimum, by HiGHS."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.optimize import linprog

from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import Rules, Snapshot
from tests.support.markets import unit

START, FACTOR = datetime(2026, 7, 1, 18, tzinfo=UTC), 1000
OTHER = {"west": "east", "east": "west"}


@dataclass
class Gate:
    limit_mw: float
    idle_mw: float  # its flow with no injection anywhere
    dfax: dict  # by node, of either market
    monitor: str


@dataclass
class Pair:
    """Each unit has a node of its own name, and each market's load a node of the market's."""

    units: dict
    load_mw: dict
    gates: dict
    method: str = "relief_curve"
    reserve_mw: float = 0
    next_load_mw: dict | None = None  # for a look-ahead of one step
    rows: dict = field(default_factory=dict)
    interval: int = 0

    def __post_init__(self):
        self.mw = {u["id"]: u["initial_mw"] for units in self.units.values() for u in units}
        self.initial_load_mw = dict(self.load_mw)
        self.engines = {name: Engine(rules=self.rules(name)) for name in OTHER}

    def rules(self, name):
        return Rules(agreements=[{"partner": OTHER[name], "coordination": self.method}])

    def flows_mw(self):
        injected = self.mw | {name: -mw for name, mw in self.initial_load_mw.items()}
        return {
            name: gate.idle_mw + sum(gate.dfax.get(node, 0) * mw for node, mw in injected.items())
            for name, gate in self.gates.items()
        }

    def overload_mw(self):
        return sum(max(mw - self.gates[name].limit_mw, 0) for name, mw in self.flows_mw().items())

    def snapshot(self, name, **m2m):
        nodes, flows_mw = {name, *(u["node"] for u in self.units[name])}, self.flows_mw()
        constraints = [
            {
                "id": key,
                "limit_mw": gate.limit_mw,
                "initial_flow_mw": flows_mw[key],
                "dfax": {node: dfax for node, dfax in gate.dfax.items() if node in nodes},
                "m2m": {
                    "partner": OTHER[name],
                    "role": "monitoring" if gate.monitor == name else "non_monitoring",
                    "from_partner": self.rows.get((OTHER[name], key)),
                    **m2m,
                },
            }
            for key, gate in self.gates.items()
        ]
        wanted = {"id": "R", "product": "primary", "requirement_mw": self.reserve_mw}
        return Snapshot(
            market=name,
            interval_start=START + timedelta(minutes=5 * self.interval),
            loads={name: self.load_mw[name]},
            initial_loads={name: self.initial_load_mw[name]},
            resources=[u | {"initial_mw": self.mw[u["id"]]} for u in self.units[name]],
            constraints=constraints,
            look_ahead=[{"loads": {name: self.next_load_mw[name]}}] if self.next_load_mw else [],
            reserve_requirements=[wanted] if self.reserve_mw else [],
        )

    def solve(self, snapshot):
        engine = self.engines[snapshot.market]
        result = engine.solve(snapshot)
        Verifier().check(snapshot, result, engine.rules)
        return result

    def step(self):
        """Both markets solve with the other's last rows, and then both fleets move."""
        self.results = {name: self.solve(self.snapshot(name)) for name in OTHER}
        for name, result in self.results.items():
            self.mw |= {resource.id: resource.mw for resource in result.resources}
            self.rows |= {(name, r.constraint): r.model_dump(mode="json") for r in result.m2m}
        self.initial_load_mw, self.interval = dict(self.load_mw), self.interval + 1
        return self

    def cost(self):
        """$/h, with each overload at the factor."""
        return sum(r.production_cost for r in self.results.values()) + FACTOR * self.overload_mw()

    def values(self, gate):
        return [self.rows[name, gate]["marginal_value"] for name in OTHER]

    def joint_optimum(self):
        """The least cost of both fleets, each serving its own load; and each flowgate's value."""
        units = [(name, u) for name in OTHER for u in self.units[name]]
        owner, size_mw, price = np.array(
            [
                (n, block["up_to_mw"] - below["up_to_mw"], block["price"])
                for n, (_, u) in enumerate(units)
                for below, block in zip([{"up_to_mw": 0}, *u["offer"]], u["offer"], strict=False)
            ]
        ).T
        count, gates = len(units), list(self.gates.values())
        # The columns: blocks, then each unit's reserve, then each flowgate's overload.
        output = np.hstack(
            [owner == np.arange(count)[:, None], np.zeros((count, count + len(gates)))]
        )
        reserve, overload = np.split(np.eye(output.shape[1])[len(owner) :], [count])
        member = np.array([[name == each for each, _ in units] for name in OTHER], float)
        dfax = np.array([[gate.dfax.get(u["node"], 0) for _, u in units] for gate in gates])
        room_mw = [
            g.limit_mw - g.idle_mw + sum(g.dfax.get(name, 0) * self.load_mw[name] for name in OTHER)
            for g in gates
        ]
        offered_mw = [
            u.get("reserve_offers", {}).get("primary", {}).get("max_mw", 0) for _, u in units
        ]
        found = linprog(
            [*price, *[0] * count, *[FACTOR] * len(gates)],
            np.vstack([dfax @ output - overload, output + reserve, -output, -member @ reserve]),
            [
                *room_mw,
                *(u["max_mw"] for _, u in units),
                *(-u.get("min_mw", 0) for _, u in units),
                *[-self.reserve_mw] * 2,
            ],
            member @ output,
            [self.load_mw[name] for name in OTHER],
            [(0, mw) for mw in (*size_mw, *offered_mw, *[None] * len(gates))],
        )
        assert found.status == 0, found.message
        return found.fun, dict(zip(self.gates, -found.ineqlin.marginals, strict=False))


def worked_example(method, limit_mw=100):
    """Energy is 40 $/MWh in both. West has relief at 60 and at 100, and east at 56.25."""
    west = [
        unit("GW", "GW", 1000, 40, initial_mw=500),
        unit("G2", "G2", 20, 58),
        unit("G3", "G3", 20, 60),
    ]
    east = [
        unit("GE", "GE", 1000, 40, initial_mw=290),
        unit("G1", "G1", 200, 22, min_mw=100, initial_mw=200),
    ]
    gate = Gate(limit_mw, 110 - 0.32 * 200, {"G1": 0.32, "G2": -0.3, "G3": -0.2}, "west")
    return Pair({"west": west, "east": east}, {"west": 500, "east": 490}, {"FG": gate}, method)


def random_pair(seed, gates, size=8, ramp_mw_per_min=None, **fields):
    """Each flowgate's limit is below its flow in the dispatch that ignores them all."""
    rng, units = np.random.default_rng(seed), {}
    for name in OTHER:
        units[name] = []
        for n in range(size):
            ends_mw = rng.uniform(20, 70, rng.integers(1, 4)).cumsum().round(1)
            prices = (rng.uniform(10, 50) + rng.uniform(1, 15, len(ends_mw)).cumsum()).round(2)
            more = dict.fromkeys(("ramp_up_mw_per_min", "ramp_down_mw_per_min"), ramp_mw_per_min)
            more["reserve_offers"] = {"primary": {"max_mw": 0.3 * ends_mw[-1]}}
            offer, node = list(zip(ends_mw, prices, strict=True)), f"{name}{n}"
            units[name].append(unit(node, node, ends_mw[-1], offer, **more))
    load_mw = {
        name: rng.uniform(0.4, 0.7) * sum(u["max_mw"] for u in units[name]) for name in OTHER
    }
    for name, fleet in units.items():
        left_mw = load_mw[name]
        blocks = [(b["price"], n, b["up_to_mw"]) for n, u in enumerate(fleet) for b in u["offer"]]
        for _, n, end_mw in sorted(blocks):
            more_mw = min(end_mw - fleet[n]["initial_mw"], left_mw)
            fleet[n]["initial_mw"] += more_mw
            left_mw -= more_mw
    nodes = [*OTHER, *(u["node"] for fleet in units.values() for u in fleet)]
    shared = {
        f"FG{n}": Gate(
            300, 0, {k: round(rng.uniform(-0.4, 0.4), 3) for k in nodes}, list(OTHER)[n % 2]
        )
        for n in range(gates)
    }
    pair = Pair(units, load_mw, shared, **fields)
    for name, mw in pair.flows_mw().items():
        shared[name].idle_mw = 300 + rng.uniform(5, 70) - mw
    return pair
