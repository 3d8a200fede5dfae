"""An imported case, and the folder that holds it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from rtsced_schemas import InputError, Network, Snapshot, load

NETWORK_FILE = "network.json"
SNAPSHOT_FILE = "snapshot.json"
_EARLIER_SNAPSHOT_FILE = "snapshot.json.old"
_ADD_COSTS = "add mpc.gencost, with a row for each generator, and import it again"


@dataclass(frozen=True)
class Case:
    network: Network
    snapshot: Snapshot
    notes: list[str] = field(default_factory=list)
    """What the importer left out or changed."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        network = load(Network, folder / NETWORK_FILE)
        if not (folder / SNAPSHOT_FILE).exists():
            raise InputError(
                f"{folder} has a network but no {SNAPSHOT_FILE}, so no loads or offers. If it came "
                f"from a MATPOWER case without costs, {_ADD_COSTS}"
            )
        snapshot = load(Snapshot, folder / SNAPSHOT_FILE)
        if snapshot.network_id != network.id:
            raise InputError(
                f"{folder / SNAPSHOT_FILE}: network_id is {snapshot.network_id!r}, "
                f"but {NETWORK_FILE} beside it has the id {network.id!r}"
            )
        return cls(network, snapshot)

    def write(self, folder: Path) -> None:
        _write(self.network, folder / NETWORK_FILE)
        _write(self.snapshot, folder / SNAPSHOT_FILE)

    def report(self) -> str:
        snapshot = self.snapshot
        online = [resource for resource in snapshot.resources if resource.online]
        market = [
            f"  resources      {len(snapshot.resources):,} ({len(online):,} online, "
            f"{sum(resource.max_mw for resource in online):,.0f} MW)",
            f"  load           {sum(snapshot.loads.values()):,.0f} MW",
        ]
        if snapshot.links:
            market.append(f"  DC links       {len(snapshot.links):,}")
        return _report(self.network, snapshot.branches_out, market, self.notes)


@dataclass(frozen=True)
class NetworkAlone:
    """What a case without costs gives."""

    network: Network
    branches_out: list[str]
    notes: list[str]

    def write(self, folder: Path) -> None:
        _write(self.network, folder / NETWORK_FILE)
        # Left in place, an earlier import's loads and offers would pass for this case's.
        if (earlier := folder / SNAPSHOT_FILE).exists():
            earlier.replace(folder / _EARLIER_SNAPSHOT_FILE)
            self.notes.append(f"the folder's earlier snapshot, renamed {_EARLIER_SNAPSHOT_FILE}")

    def report(self) -> str:
        notes = list(self.notes)
        if self.branches_out:
            notes.append(
                "open branches, which your snapshot must list in branches_out: "
                + ", ".join(self.branches_out)
            )
        return (
            f"{_report(self.network, self.branches_out, [], notes)}\n"
            f"The case has no costs, so it gives its network alone and no {SNAPSHOT_FILE}. "
            f"To price it, {_ADD_COSTS}."
        )


def _write(message: Network | Snapshot, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    text = message.model_dump_json(exclude_unset=True, exclude_none=True)
    path.write_text(text + "\n", encoding="utf-8")


def _report(network: Network, branches_out: list[str], market: list[str], notes: list[str]) -> str:
    lines = [
        f"Network {network.id}",
        f"  nodes          {len(network.nodes):,}",
        f"  branches       {len(network.branches):,} ({len(branches_out):,} open)",
        *([f"  interfaces     {len(network.interfaces):,}"] if network.interfaces else []),
        f"  contingencies  {len(network.contingencies):,}",
        *market,
    ]
    if notes:
        lines += ["Left out or changed", *(f"  - {note}" for note in notes)]
    return "\n".join(lines)


def named_by_content(network: Network) -> Network:
    """The network with a fingerprint after its id, because a changed network needs a new id."""
    return network.model_copy(update={"id": f"{network.id}-{network.digest()[:8]}"})
