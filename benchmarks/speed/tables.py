"""One run's figures as Markdown."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import ceil, log
from statistics import median

from benchmarks.speed.agreement import compare
from benchmarks.speed.builds import CURRENT, RELEASE
from benchmarks.speed.cases import (
    BACKTEST_AIM,
    CASES,
    FEATURE_AIMS,
    GROWTH,
    HORIZON_AIMS,
    LATENCY_AIM,
    MOST_MEMORY_GROWTH,
)
from benchmarks.speed.measured import Measured, over, ratio
from benchmarks.speed.process import Step

Row = tuple[str, ...]
LATENCY_OVER_SOLVE = 2
_KINDS = {"first": "first interval", "later": "later intervals", "switched": "topology change"}
_BUILDS = {RELEASE: "the release", CURRENT: "this build"}


def markdown(run: list[Measured]) -> str:
    each_case = {
        "Aims against the release": ("Case|Figure|The release|This build|Faster by|Aim|Met", _aims),
        "Every case against the release": (
            "Case|First|Later, median|Topology change, median|Peak memory|Worse in",
            _against_release,
        ),
        "Results against the release's": (
            "Case|Of|Compared|Largest gap, MW|Largest gap, $/MWh|Verdict",
            _sameness,
        ),
        "Other targets": ("Case|Figure|Measured|Target|Met", _targets),
        "What features cost": (
            "Case|Market|Binding, violated|First|Ratio|Later, median|Ratio|Aim|Met",
            _features,
        ),
        "What a look-ahead costs": (
            "Case|Intervals|First|Over one|Later, median|Over one|Later, worst|Peak memory|Aim|Met",
            _horizons,
        ),
        "Cases": ("Case|Buses|Branches|Online resources|Outages|Binding|Violated", _sizes),
        "Engine": (
            "Case|First|Later, median|Later, worst|Topology change, median|Its worst|Peak memory",
            _engine,
        ),
        "Peers": (
            "Case|Peer|First|Ratio|The release's ratio|Later|Ratio|The release's ratio"
            "|Peak memory|Note",
            _peers,
        ),
        "Agreement": (
            "Case|Peer|Intervals|Largest cost gap, $/h|Largest LMP gap, $/MWh"
            "|Nodes over 0.01|Verdict",
            _agreement,
        ),
        "Complete verification": ("Case|Interval|Time|Verdict", _proofs),
        "Snapshot published to prices received": (
            "Case|Through|Intervals|Median|99th percentile|The worker's stages, median ms",
            _latency,
        ),
        "Back-test on two cores": (
            "Case|Build|Intervals|Whole command|Intervals/s|Once started|Memory of all processes",
            _backtest,
        ),
    }
    sections = [
        _table(title, header, [(case.name, *row) for case in run for row in rows(case)])
        for title, (header, rows) in each_case.items()
    ]
    growth = "From|To|Buses|First interval|Its power of buses|Later intervals|Their power|Memory"
    faults = "".join(f"- {fault}\n" for case in run for fault in case.faults())
    sections += [
        _table("Growth", growth, list(_growth(run))),
        faults and f"## Faults\n\n{faults}\n",
    ]
    return "".join(sections)


def percentile_99(values: Iterable[float]) -> float:
    """By nearest rank."""
    ordered = sorted(values)
    return ordered[ceil(0.99 * len(ordered)) - 1]


def _aims(case: Measured) -> Iterator[Row]:
    if case.engine and case.release:
        for kind, aim in CASES[case.name].targets.over_release.items():
            seconds = case.release.seconds(kind), case.engine.seconds(kind)
            yield _KINDS[kind], *map(_time, seconds), *_at_least(over(*seconds), aim)
    if case.latency and case.latency.of("later", RELEASE):
        seconds = [case.latency.seconds("later", build) for build in _BUILDS]
        yield "through Mosquitto", *map(_time, seconds), *_at_least(over(*seconds), LATENCY_AIM)
    whole = [row for b in _BUILDS for row in case.backtest.of("whole", b)] if case.backtest else []
    if len(whole) == len(_BUILDS):
        before, after = (row["steady_rate"] for row in whole)
        rates = f"{before:.0f} intervals/s", f"{after:.0f} intervals/s"
        yield "back-test, once started", *rates, *_at_least(after / before, BACKTEST_AIM)


def _features(case: Measured) -> Iterator[Row]:
    for name, against in FEATURE_AIMS.items():
        if not (step := case.features) or not (later := step.of("later", name)):
            continue
        base, aim = against or (name, None)
        cells = [name, f"{later[-1].get('binding', 0)}, {later[-1].get('violated', 0)}"]
        for kind in ("first", "later"):
            slower = over(step.seconds(kind, name), step.seconds(kind, base))
            cells += [_time(step.seconds(kind, name)), f"{slower:.2f}x"]
        yield *cells, *((f"{aim:g}x", "yes" if slower <= aim else "**no**") if aim else ("-", "-"))


def _horizons(case: Measured) -> Iterator[Row]:
    for count, step in case.horizons.items():
        if not (later := step.of("later", "all")):
            continue
        cells = [str(count)]
        for kind in ("first", "later"):
            slower = over(step.seconds(kind, "all"), step.seconds(kind, "one"))
            cells += [_time(step.seconds(kind, "all")), f"{slower:.1f}x"]
        cells += [_time(max(row["seconds"] for row in later)), _gb(step.peak_gb)]
        if aim := HORIZON_AIMS[count]:
            met = slower <= aim[0] and step.peak_gb < aim[1]
            yield *cells, f"{aim[0]}x, {aim[1]} GB", "yes" if met else "**no**"
        else:
            yield *cells, "-", "-"


def _against_release(case: Measured) -> Iterator[Row]:
    before, after = case.release, case.engine
    if not (before and after):
        return
    cells, worse = [], []
    for kind, name in _KINDS.items():
        faster = ratio(before, after, kind)
        change = f"{_time(before.seconds(kind))} to {_time(after.seconds(kind))}, {_times(faster)}"
        cells.append(change if faster else "-")
        worse += [name] if faster and faster < 1 else []
    worse += ["memory"] if after.peak_gb > MOST_MEMORY_GROWTH * before.peak_gb else []
    yield *cells, f"{_gb(before.peak_gb)} to {_gb(after.peak_gb)}", ", ".join(worse) or "nothing"


def _sameness(case: Measured) -> Iterator[Row]:
    steps = {
        ("Engine.solve", "intervals"): case.sameness,
        ("the worker", "intervals"): case.latency,
        ("the back-test", "Parquet files"): case.backtest,
    }
    for (source, unit), step in steps.items():
        if rows := [row for row in (step.figures if step else ()) if "mw_gap" in row]:
            gaps = [f"{max(row[name] for row in rows):.6f}" for name in ("mw_gap", "price_gap")]
            differing = sum(bool(row["fault"]) for row in rows)
            yield (
                source,
                f"{len(rows)} {unit}",
                *gaps,
                f"{differing} DIFFER" if differing else "same",
            )


def _targets(case: Measured) -> Iterator[Row]:
    if not (engine := case.engine) or engine.failure:
        return
    targets = CASES[case.name].targets
    for kind, least in targets.over_egret.items():
        got = ratio(case.peers.get("Egret"), engine, kind)
        yield f"{_KINDS[kind]}, faster than Egret", *_at_least(got, least)
    for kind, most in targets.seconds.items():
        worst = _worst(engine, kind)
        figure = _KINDS[kind] + (", worst" if len(engine.of(kind)) > 1 else "")
        yield figure, _time(worst), f"{most:g} s", _met(worst <= most)
    if most := targets.memory_gb:
        yield "peak memory", _gb(engine.peak_gb), f"{most:g} GB", _met(engine.peak_gb < most)
    latency = case.latency
    if got := latency and over(latency.seconds("later", CURRENT), latency.seconds("later")):
        target, met = f"{LATENCY_OVER_SOLVE}x at most", _met(got <= LATENCY_OVER_SOLVE)
        yield "through Mosquitto, over Engine.solve", _times(got), target, met


def _sizes(case: Measured) -> Iterator[Row]:
    for first in case.engine.figures[:1] if case.engine else ():
        counts = [*case.size.values(), first["outages"], first["binding"], first["violated"]]
        yield tuple(f"{count:,}" for count in counts)


def _engine(case: Measured) -> Iterator[Row]:
    if engine := case.engine:
        yield (
            _time(engine.seconds("first")),
            _time(engine.seconds("later")),
            _time(_worst(engine, "later")),
            _time(engine.seconds("switched")),
            _time(_worst(engine, "switched")),
            _gb(engine.peak_gb),
        )


def _peers(case: Measured) -> Iterator[Row]:
    for name, peer in case.peers.items():
        cells = []
        for kind in ("first", "later"):
            ratios = [ratio(peer, build, kind) for build in (case.engine, case.release)]
            cells += [_time(peer.seconds(kind)), *map(_times, ratios)]
        yield name, *cells, _gb(peer.peak_gb), peer.failure or ""


def _agreement(case: Measured) -> Iterator[Row]:
    for name, peer in case.peers.items():
        if case.engine and (found := compare(case.engine, peer)):
            gaps = f"{found.cost_gap:.3f}", f"{found.lmp_gap:.6f}"
            yield name, str(found.intervals), *gaps, f"{found.nodes_apart:,}", found.verdict


def _proofs(case: Measured) -> Iterator[Row]:
    for row in case.proof.figures if case.proof else ():
        verdict = f"FAILS: {row['fault']}" if row["fault"] else "passes"
        yield "first" if row["interval"] == "first" else "last", _time(row["seconds"]), verdict


def _latency(case: Measured) -> Iterator[Row]:
    for build, name in (*_BUILDS.items(), (None, "Engine.solve alone")):
        if case.latency and (rows := case.latency.of("later", build)):
            seconds = [row["seconds"] for row in rows]
            stages = [
                f"{stage} {1000 * median(row['stages'].get(stage, 0) for row in rows):.0f}"
                for stage in dict.fromkeys(stage for row in rows for stage in row.get("stages", ()))
            ]
            times = _time(median(seconds)), _time(percentile_99(seconds))
            yield name, str(len(rows)), *times, ", ".join(stages)


def _backtest(case: Measured) -> Iterator[Row]:
    for build, name in _BUILDS.items():
        for row in case.backtest.of("whole", build) if case.backtest else ():
            rates = f"{row['intervals'] / row['seconds']:.0f}", f"{row['steady_rate']:.0f}"
            yield name, f"{row['intervals']:,}", _time(row["seconds"]), *rates, _gb(row["peak_gb"])


def _growth(run: list[Measured]) -> Iterator[Row]:
    cases = [c for name in GROWTH for c in run if c.name == name and not c.engine.failure]
    ends = [(cases[0], cases[-1])] if len(cases) > 2 else []
    for small, large in [*pairwise(cases), *ends]:
        buses = large.size["buses"] / small.size["buses"]
        cells = []
        for kind in ("first", "later"):
            slower = ratio(large.engine, small.engine, kind) or 1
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


def _gb(size_gb: float) -> str:
    return f"{size_gb:.2f} GB"


def _at_least(got: float | None, aim: float) -> Row:
    return _times(got), f"{aim:g}x", _met(got >= aim) if got else "not measured"


def _met(met: bool) -> str:
    return "yes" if met else "NO"
