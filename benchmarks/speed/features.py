"""What a feature costs: the full market with it and without, each interval in turn."""

import gc
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

from benchmarks import full_market, operator_market, shared_market
from benchmarks.speed.cases import CASES, FEATURE_AIMS, PLAIN, report
from benchmarks.speed.engine import warm_up
from benchmarks.speed.prepare import path_of
from rtsced import Engine
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Network, Result, Rules, Snapshot


class Market:
    def __init__(
        self,
        network: Network,
        snapshots: list[Snapshot],
        rules: Rules | None = None,
        *,
        ramps: bool,
    ) -> None:
        self.network, self._rules, self._ramps = network, rules, ramps
        self.snapshots = [*snapshots, *snapshots[-2::-1], *snapshots[1:]]  # down, up and down again
        self._result: Result | None = None

    def solve(self, n: int) -> dict:
        snapshot = self.snapshots[n]
        if self._ramps and self._result:
            snapshot = full_market.ramping_from(self._result, snapshot)
        if self._rules and self._result:
            snapshot = shared_market.with_rows(snapshot, self._result.m2m)
        self._result = None
        gc.collect()
        start = perf_counter()
        if n == 0:
            self._engine = Engine(self.network, self._rules)
        self._result = result = self._engine.solve(snapshot)
        figures = {"seconds": perf_counter() - start}
        figures |= Counter(o for _, o in {(c.penalised_as, c.outcome) for c in result.constraints})
        if n == len(self.snapshots) - 1:
            try:
                Verifier(self.network).check(snapshot, result, self._rules)
            except VerificationError as error:
                figures["fault"] = str(error)
        return figures


def main(folder: Path) -> None:
    warm_up(folder)
    case = CASES[folder.name]
    tables, ramps = full_market.Tables.read(path_of(case)), case.market == "ramps"
    network, snapshots = full_market.network(tables), full_market.snapshots(tables)
    inputs = [
        (network, snapshots),
        (network, list(map(operator_market.sloped, snapshots))),
        (
            operator_market.with_limits(network, snapshots[0], tables),
            [operator_market.with_controls(snapshot, tables) for snapshot in snapshots],
        ),
        (network, shared := shared_market.congested(network, snapshots, tables)),
        (network, shared, shared_market.RULES),
    ]
    markets = {
        name: Market(*each, ramps=ramps) for name, each in zip(FEATURE_AIMS, inputs, strict=True)
    }
    for n in range(len(markets[PLAIN].snapshots)):
        for name, market in markets.items():
            report(interval=f"later-{n}" if n else "first", build=name, **market.solve(n))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
