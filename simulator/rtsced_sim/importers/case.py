"""An imported case, and the folder that holds it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from rtsced_schemas import InputError, Network, Snapshot, load

NETWORK_FILE = "network.json"
SNAPSHOT_FILE = "snapshot.json"


@dataclass(frozen=True)
class Case:
    network: Network
    snapshot: Snapshot
    notes: list[str] = field(default_factory=list)
    """What the importer left out or changed."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        network = load(Network, folder / NETWORK_FILE)
        snapshot = load(Snapshot, folder / SNAPSHOT_FILE)
        if snapshot.network_id != network.id:
            raise InputError(
                f"{folder / SNAPSHOT_FILE}: network_id is {snapshot.network_id!r}, "
                f"but {NETWORK_FILE} beside it has the id {network.id!r}"
            )
        return cls(network, snapshot)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, message in ((NETWORK_FILE, self.network), (SNAPSHOT_FILE, self.snapshot)):
            text = message.model_dump_json(exclude_unset=True, exclude_none=True)
            (folder / name).write_text(text + "\n", encoding="utf-8")

    def report(self) -> str:
        network, snapshot = self.network, self.snapshot
        online = [resource for resource in snapshot.resources if resource.online]
        lines = [
            f"Network {network.id}",
            f"  nodes          {len(network.nodes):,}",
            f"  branches       {len(network.branches):,} ({len(snapshot.branches_out):,} open)",
            f"  contingencies  {len(network.contingencies):,}",
            f"  resources      {len(snapshot.resources):,} ({len(online):,} online, "
            f"{sum(resource.max_mw for resource in online):,.0f} MW)",
            f"  load           {sum(snapshot.loads.values()):,.0f} MW",
        ]
        if self.notes:
            lines += ["Left out or changed", *(f"  - {note}" for note in self.notes)]
        return "\n".join(lines)


def named_by_content(network: Network) -> Network:
    """The network with a fingerprint after its id, because a changed network needs a new id."""
    return network.model_copy(update={"id": f"{network.id}-{network.digest()[:8]}"})
