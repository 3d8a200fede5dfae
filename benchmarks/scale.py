"""This build beside the release, Egret and PyPSA, from 2,000 to 70,000 buses, as Markdown tables.

    python -m benchmarks.scale
    python -m benchmarks.scale --cases ACTIVSg10k-full ACTIVSg25k --skip peers verify

Each case's rows go to standard error as they are measured, and the whole report to standard output.
The status is 1 if an answer is wrong or a step breaks. A missed target only shows in the tables.
"""

# A child's peak memory starts from its parent's, so this process imports nothing heavy.
import argparse
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from benchmarks import release
from benchmarks.peers.environment import pinned, python_in
from benchmarks.speed.builds import CURRENT, RELEASE
from benchmarks.speed.cases import (
    BACKTEST,
    CASES,
    FEATURE_CASES,
    HORIZON_AIMS,
    HORIZON_CASE,
    WARM_UPS,
)
from benchmarks.speed.measured import Measured
from benchmarks.speed.process import run, run_in_turns
from benchmarks.speed.tables import markdown

SKIPPABLE = (
    "release",
    "peers",
    "egret",
    "pypsa",
    "verify",
    "verify-70k",
    "latency",
    "backtest",
    "features",
    "horizons",
)
PEER_SECONDS = {"Egret": 300, "PyPSA": 100}  # for all of its intervals on one case
PEER_MEMORY_GB = 8

METHOD = """\
## What is timed

- **Data.** All tools read the same files: offers in up to 10 blocks, ratings, phase shifts and
  loads. The ACTIVSg cases lose each branch in turn, except those that split the network, against
  1.25 x the normal rating; ACTIVSg10k-tight, against the normal rating itself. The first interval
  has the case's own loads. Later ones are a synthetic day's, around its peak, with every load
  moving. A topology change also opens one more highly rated branch. Binding and violated count
  facilities in the first interval.
- **The full market.** Cases ending in `-full` have eight blocks an offer, computed losses, reserves
  on every unit and fast-start units, and lose each branch against 1.1 x its rating, with control at
  95%. In `-ramps` each of the five later intervals also starts from the dispatch before it;
  `-energy` has the same offers and outages alone.
- **Features.** The full market as it is, with every offer sloped, and with 10 links, 20 phase
  shifters, 30 interfaces and the loss of each of the 200 largest units. Then with five congested
  flowgates, uncoordinated and under `relief_curve`, against a made-up partner's 60 alternatives.
  All take each of 16 intervals in turn, in one process, and each last result is verified in full.
- **Look-ahead.** The market with ramps and 50 batteries, as six snapshots that roll forward with
  new forecasts. One engine solves each whole, and another its first interval alone. The last
  horizon is verified: in full at twelve intervals, and as a worker does it beyond that.
- **Engine.** `Engine.solve`, from a parsed snapshot to a full result. A first interval includes
  `Engine(network)`.
- **The release.** It runs on the same libraries and files as this build. The two take each interval
  in turn, one stopped while the other runs, and their whole results are compared.
- **Egret.** `solve_dcopf` with lazy PTDF rows, or `solve_scopf`, from a filled `ModelData` to the
  solved one. It has no public call that keeps a model, so a later interval builds one again,
  starting from the branches that were at their limits (`lazy: False`).
- **PyPSA.** `optimize`, or `optimize_security_constrained`, on a filled `Network`, passed to HiGHS
  in memory, without its slow last step, which finds voltage angles. It has one rating a branch, so
  it cannot state the 1.25 x cases, and a row for every branch and outage.
- **For all.** Each tool has a process of its own for each case, and solves a small case first.
  Imports, compiling and reading files are not timed, and garbage collection is paused. Repeats
  give their median. Peak memory is the whole process's, reading included.
- **Penalties.** These calls of both peers have hard limits and no penalty factor. That is the same
  problem as ours while nothing is violated, and another one on ACTIVSg25k and ACTIVSg70k, where
  `rtsced.verify` is the only check. At a tie a peer may also pick other valid prices.
- **Through Mosquitto.** From publishing a snapshot's bytes to receiving those of `lmp`, on
  loopback at QoS 1 without TLS, with `rtsced serve` at its defaults. The first interval is left
  out. `Engine.solve` is timed on the same snapshots in turn, and must give the same prices.
- **Back-test.** `rtsced-sim backtest` on two cores, one build after the other. The rate once
  started leaves out the first two batches, which wait for processes to start.
"""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.scale",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    names = [*CASES, BACKTEST]
    add("--cases", nargs="+", choices=names, default=names, help="default: all")
    add("--skip", nargs="+", choices=SKIPPABLE, default=[])
    add("--backtest-days", type=int, default=14, choices=range(2, 367), metavar="N")
    add(
        "--peers-env",
        type=Path,
        default=release.ROOT / ".venv-peers",
        help="made if it is not there",
    )
    add("--peer-seconds", type=float, help=f"each peer's limit on a case (default: {PEER_SECONDS})")
    options = parser.parse_args()
    options.backtest = BACKTEST in options.cases and "backtest" not in options.skip
    options.cases = [name for name in CASES if name in options.cases]
    options.builds = [build for build in (RELEASE, CURRENT) if build not in options.skip]
    return options


def peers_of(name: str, skip: list[str]) -> list[str]:
    return [peer for peer in CASES[name].peers if not {"peers", peer.lower()} & set(skip)]


def require_programs(options: argparse.Namespace) -> None:
    """Before minutes are spent."""
    needed = {
        ("cbc", "coinor-cbc", "egret"): any(
            "Egret" in peers_of(name, options.skip) for name in options.cases
        ),
        ("mosquitto", "mosquitto", "latency"): "latency" not in options.skip
        and any(CASES[name].through_broker for name in options.cases),
    }
    path = f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin"
    for (program, package, step), wanted in needed.items():
        if wanted and not shutil.which(program, path=path):
            print(f"error: no {program}: install {package}, or --skip {step}", file=sys.stderr)
            sys.exit(2)


def prepare(folder: Path) -> dict[str, int]:
    step = run("benchmarks.speed.prepare", folder)
    if step.failure:
        sys.exit(f"error: {folder.name} could not be prepared: {step.failure}")
    return step.figures[0]


def measure(folder: Path, options: argparse.Namespace) -> Measured:
    case = Measured(folder.name, prepare(folder))
    engines = run_in_turns("benchmarks.speed.engine", folder, options.builds)
    case.engine, case.release = engines[CURRENT], engines.get(RELEASE)
    if case.engine.failure:
        return case
    if case.release and not case.release.failure:
        case.sameness = run("benchmarks.speed.sameness", folder)
    for peer in peers_of(case.name, options.skip):
        case.peers[peer] = run(
            f"benchmarks.peers.{peer.lower()}",
            folder,
            python=python_in(options.peers_env),
            seconds=options.peer_seconds or PEER_SECONDS[peer],
            memory_gb=PEER_MEMORY_GB,
        )
    skips_long_proof = case.name == "ACTIVSg70k" and "verify-70k" in options.skip
    if "verify" not in options.skip and not skips_long_proof:
        case.proof = run("benchmarks.speed.proof", folder)
    if "latency" not in options.skip and CASES[case.name].through_broker:
        case.latency = run("benchmarks.speed.latency", folder, *options.builds)
    if "features" not in options.skip and case.name in FEATURE_CASES:
        case.features = run("benchmarks.speed.features", folder)
    if "horizons" not in options.skip and case.name == HORIZON_CASE:
        for count in HORIZON_AIMS:
            case.horizons[count] = run("benchmarks.speed.horizon", folder, str(count))
    return case


def measure_all(scratch: Path, options: argparse.Namespace) -> Iterator[Measured]:
    for name in WARM_UPS:
        prepare(scratch / name)
    # Kernels are compiled here, which would otherwise count in the first case's peak memory.
    run_in_turns("benchmarks.speed.engine", scratch / "warm-engine", options.builds)
    if options.backtest:
        arguments = scratch / BACKTEST, str(options.backtest_days), *options.builds
        seconds = 900 + 30 * options.backtest_days
        step = run("benchmarks.speed.backtest", *arguments, seconds=seconds)
        yield Measured(BACKTEST, backtest=step)
    for name in options.cases:
        yield measure(scratch / name, options)
        shutil.rmtree(scratch / name)


def machine(load: float) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory_gb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    versions = [f"{name} {version(name)}" for name in ("rtsced", "ortools", "numba", "scipy")]
    versions += [f"{name} {pinned(name)}" for name in ("gridx-egret", "pyomo", "pypsa", "highspy")]
    if shutil.which("cbc"):
        banner = subprocess.run(["cbc", "-quit"], capture_output=True, text=True).stdout
        versions += [f"CBC {word}" for word in banner.partition("Version:")[2].split()[:1]]
    return (
        f"## Hardware\n\n{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory_gb:.0f} GB, {platform.system()}; load average {load:.1f} at the start.\n"
        f"Python {platform.python_version()}, {', '.join(versions)}.\n"
        f"The release is commit {release.COMMIT}.\n"
    )


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # or a stopped step would stay
    options = arguments()
    require_programs(options)
    hardware = machine(load=os.getloadavg()[0])
    if RELEASE in options.builds:
        release.installed()
    if any(peers_of(name, options.skip) for name in options.cases):
        python_in(options.peers_env)
    cases = []
    with tempfile.TemporaryDirectory(prefix="rtsced-bench-") as scratch:
        for case in measure_all(Path(scratch), options):
            print(f"\n{markdown([case])}", file=sys.stderr)
            cases.append(case)
    print(f"{markdown(cases)}{METHOD}\n{hardware}")
    return 1 if any(fault for case in cases for fault in case.faults()) else 0


if __name__ == "__main__":
    sys.exit(main())
