"""One run's figures as Markdown."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, log
from statistics import median

from benchmarks.speed.agreement import compare
from benchmarks.speed.cases import CASES, GROWTH
from benchmarks.speed.process import Step

Row = tuple[str, ...]
LATENCY_RATIO = 2
_KINDS = {"first": "first interval", "later": "later intervals"}


@dataclass
class Measured:
    name: str
    size: dict[str, int]
    engine: Step
    peers: dict[str, Step] = field(default_factory=dict)
    proof: Step | None = None
    latency: Step | None = None

    def faults(self) -> Iterator[str]:
        """A wrong answer or a broken step. A missed target, or a peer at its limit, is neither."""
        ours = {"engine": self.engine, "verify": self.proof, "latency": self.latency}
        for name, step in (ours | self.peers).items():
            if step and step.failure and not (step.over_limit and name in self.peers):
                yield f"{self.name}, {name}: {step.failure}"
        for name, peer in self.peers.items():
            if (agreement := compare(self.engine, peer)) and not agreement.holds:
                yield f"{self.name}, {name}: {agreement.verdict}"
        for row in self.proof.figures if self.proof else ():
            if row["fault"]:
                yield f"{self.name}, verify of {row['interval']}: {row['fault']}"


def markdown(run: list[Measured]) -> str:
    run = [case for case in run if case.engine.of("later")]
    each_case = {
        "Targets": ("Case|Figure|Measured|Target|Met", _targets),
        "Cases": ("Case|Buses|Branches|Online resources|Outages|Binding|Violated", _sizes),
        "Engine": (
            "Case|First|Later, median|Later, worst|Topology change, median|Its worst"
            "|In GLOP, first|In GLOP, later|Peak memory",
            _engine,
        ),
        "Peers": ("Case|Peer|First|Ratio|Later|Ratio|Peak memory|Note", _peers),
        "Agreement": (
            "Case|Peer|Intervals|Largest cost gap, $/h|Largest LMP gap, $/MWh"
            "|Nodes over 0.01|Verdict",
            _agreement,
        ),
        "Complete verification": ("Case|Interval|Time|Verdict", _proofs),
        "Snapshot published to prices received": (
            "Case|Intervals|Median|99th percentile|Engine.solve, median|Its 99th percentile"
            "|The worker's stages, median ms",
            _latency,
        ),
    }
    sections = [
        _table(title, header, [(case.name, *row) for case in run for row in rows(case)])
        for title, (header, rows) in each_case.items()
    ]
    growth = "From|To|Buses|First interval|Its power of buses|Later intervals|Their power|Memory"
    return "".join([*sections, _table("Growth", growth, list(_growth(run)))])


def percentile_99(values: Iterable[float]) -> float:
    """By nearest rank."""
    ordered = sorted(values)
    return ordered[ceil(0.99 * len(ordered)) - 1]


def ratio(case: Measured, peer: Step, kind: str) -> float | None:
    """The peer's median time over ours."""
    theirs, ours = peer.seconds(kind), case.engine.seconds(kind)
    return theirs / ours if theirs and ours else None


def _targets(case: Measured) -> Iterator[Row]:
    targets, engine = CASES[case.name].targets, case.engine
    egret = case.peers.get("Egret")
    for kind, least in (("first", targets.first_ratio), ("later", targets.later_ratio)):
        if least:
            got = ratio(case, egret, kind) if egret else None
            met = _met(got >= least) if got else "not measured"
            yield f"{_KINDS[kind]}, faster than Egret", _times(got), f"{least:g}x", met
    for kind, most in (("first", targets.first_seconds), ("later", targets.later_seconds)):
        if most:
            worst = _worst(engine, kind)
            figure = _KINDS[kind] + (", worst" if len(engine.of(kind)) > 1 else "")
            yield figure, _time(worst), f"{most:g} s", _met(worst <= most)
    if most := targets.memory_gb:
        yield "peak memory", _gb(engine), f"{most:g} GB", _met(engine.peak_gb < most)
    if case.latency and (rows := case.latency.of("later")):
        got = median(r["seconds"] for r in rows) / median(r["solve_seconds"] for r in rows)
        met = _met(got <= LATENCY_RATIO)
        yield "through Mosquitto, over Engine.solve", _times(got), f"{LATENCY_RATIO}x at most", met


def _sizes(case: Measured) -> Iterator[Row]:
    first = case.engine.figures[0]
    counts = [*case.size.values(), first["outages"], first["binding"], first["violated"]]
    yield tuple(f"{count:,}" for count in counts)


def _engine(case: Measured) -> Iterator[Row]:
    engine = case.engine
    yield (
        _time(engine.seconds("first")),
        _time(engine.seconds("later")),
        _time(_worst(engine, "later")),
        _time(engine.seconds("switched")),
        _time(_worst(engine, "switched")),
        *(
            f"{sum(r['glop_seconds'] for r in rows) / sum(r['seconds'] for r in rows):.0%}"
            for rows in map(engine.of, _KINDS)
        ),
        _gb(engine),
    )


def _peers(case: Measured) -> Iterator[Row]:
    for name, peer in case.peers.items():
        cells = [(_time(peer.seconds(kind)), _times(ratio(case, peer, kind))) for kind in _KINDS]
        yield name, *cells[0], *cells[1], _gb(peer), peer.failure or ""


def _agreement(case: Measured) -> Iterator[Row]:
    for name, peer in case.peers.items():
        if found := compare(case.engine, peer):
            gaps = f"{found.cost_gap:.3f}", f"{found.lmp_gap:.6f}"
            yield name, str(found.intervals), *gaps, f"{found.nodes_apart:,}", found.verdict


def _proofs(case: Measured) -> Iterator[Row]:
    for row in case.proof.figures if case.proof else ():
        interval = "first" if row["interval"] == "first" else "last, after topology changes"
        yield (
            interval,
            _time(row["seconds"]),
            f"FAILS: {row['fault']}" if row["fault"] else "passes",
        )


def _latency(case: Measured) -> Iterator[Row]:
    if case.latency and (rows := case.latency.of("later")):
        series = [[row[key] for row in rows] for key in ("seconds", "solve_seconds")]
        stages = [
            f"{stage} {1000 * median(row['stages'].get(stage, 0) for row in rows):.0f}"
            for stage in dict.fromkeys(stage for row in rows for stage in row["stages"])
        ]
        times = [_time(figure(values)) for values in series for figure in (median, percentile_99)]
        yield str(len(rows)), *times, ", ".join(stages)


def _growth(run: list[Measured]) -> Iterator[Row]:
    cases = [case for name in GROWTH for case in run if case.name == name]
    ends = [(cases[0], cases[-1])] if len(cases) > 2 else []
    for small, large in [*pairwise(cases), *ends]:
        buses = large.size["buses"] / small.size["buses"]
        cells = []
        for kind in _KINDS:
            slower = ratio(small, large.engine, kind) or 1
            cells += [_times(slower), f"{log(slower, buses):.1f}"]
        memory = large.engine.peak_gb / small.engine.peak_gb
        yield small.name, large.name, _times(buses), *cells, _times(memory)


def _table(title: str, header: str, rows: list[Row]) -> str:
    if not rows:
        return ""
    names = header.split("|")
    lines = [[cell.replace("|", r"\|") for cell in row] for row in (names, *rows)]
    lines.insert(1, ["---"] * len(names))
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


def _worst(step: Step, kind: str) -> float:
    return float(max((row["seconds"] for row in step.of(kind)), default=0))


def _time(seconds: float | None) -> str:
    if not seconds:
        return "-"
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.3g} s"


def _times(factor: float | None) -> str:
    return f"{factor:,.1f}x" if factor else "-"


def _gb(step: Step) -> str:
    return f"{step.peak_gb:.2f} GB"


def _met(met: bool) -> str:
    return "yes" if met else "NO"
