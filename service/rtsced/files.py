"""The snapshot, network and rules files that a command is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rtsced_schemas import InputError, Network, Rules, Snapshot, load

if TYPE_CHECKING:
    from rtsced.engine import Engine


def read_case(
    snapshot: Path, network: Path | None, rules: Path | None
) -> "tuple[Engine, Snapshot]":
    from rtsced.engine import Engine  # not for commands that only need `naming`

    parsed = load(Snapshot, snapshot)
    if network and parsed.network_id is None:
        raise InputError(f"{snapshot}: network_id: not given, so {network} would go unused")
    engine = Engine(
        network=load(Network, network) if network else None,
        rules=load(Rules, rules) if rules else None,
    )
    return engine, parsed


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name on a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
