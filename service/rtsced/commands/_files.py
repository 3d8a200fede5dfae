"""The snapshot, network and rules files that a command is given."""

from pathlib import Path

from rtsced.engine import Engine
from rtsced_schemas import InputError, Network, Rules, Snapshot, load


def read_case(snapshot: Path, network: Path | None, rules: Path | None) -> tuple[Engine, Snapshot]:
    parsed = load(Snapshot, snapshot)
    if network and parsed.network_id is None:
        raise InputError(f"{snapshot}: network_id: not given, so {network} would go unused")
    engine = Engine(
        network=load(Network, network) if network else None,
        rules=load(Rules, rules) if rules else None,
    )
    return engine, parsed
