"""The engine from 2,000 to 70,000 buses, beside Egret and PyPSA, as Markdown tables.

    python -m benchmarks.scale
    python -m benchmarks.scale --cases ACTIVSg25k --skip peers latency

The status is 1 if an answer is wrong or a step breaks. A missed target only shows in the tables.
"""

# A child's peak memory starts from its parent's, so this process imports nothing heavy.
import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks.peers.environment import pinned, python_in
from benchmarks.speed.cases import CASES, WARM_UPS
from benchmarks.speed.process import ROOT, run
from benchmarks.speed.tables import Measured, markdown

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
- **Engine.** `Engine.solve`, from a parsed snapshot to a full result. A first interval includes
  `Engine(network)`. Time in GLOP includes handing it the model.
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
"""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.scale",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=list(CASES), help="default: all")
    add("--skip", nargs="+", choices=("peers", "egret", "pypsa", "verify", "latency"), default=[])
    add("--peers-env", type=Path, default=ROOT / ".venv-peers", help="made if it is not there")
    add("--peer-seconds", type=float, help=f"each peer's limit on a case (default: {PEER_SECONDS})")
    return parser.parse_args()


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
    case = Measured(folder.name, prepare(folder), run("benchmarks.speed.engine", folder))
    if case.engine.failure:
        return case
    for peer in peers_of(case.name, options.skip):
        case.peers[peer] = run(
            f"benchmarks.peers.{peer.lower()}",
            folder,
            python=python_in(options.peers_env),
            seconds=options.peer_seconds or PEER_SECONDS[peer],
            memory_gb=PEER_MEMORY_GB,
        )
    if "verify" not in options.skip:
        case.proof = run("benchmarks.speed.proof", folder)
    if "latency" not in options.skip and CASES[case.name].through_broker:
        case.latency = run("benchmarks.speed.latency", folder)
    return case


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
    )


def main() -> int:
    options = arguments()
    require_programs(options)
    hardware = machine(load=os.getloadavg()[0])
    if any(peers_of(name, options.skip) for name in options.cases):
        python_in(options.peers_env)
    with tempfile.TemporaryDirectory(prefix="rtsced-bench-") as scratch:
        for name in WARM_UPS:
            prepare(Path(scratch, name))
        cases = [measure(Path(scratch, name), options) for name in CASES if name in options.cases]
    print(f"{markdown(cases)}{METHOD}\n{hardware}")
    faults = [fault for case in cases for fault in case.faults()]
    if faults:
        print("## Faults\n", *(f"- {fault}" for fault in faults), sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
