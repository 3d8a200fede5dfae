"""An imported case, and the folder that holds it."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from rtsced.display import escape_formula
from rtsced.inputs.importers.fleet import Generator
from rtsced_schemas import InputError, Network, Snapshot, limits, load

NETWORK_FILE = "network.json"
SNAPSHOT_FILE = "snapshot.json"
_EARLIER_SNAPSHOT_FILE = "snapshot.json.old"
_UNITS_FILE = "units.csv"
_LOADS_FILE = "loads.csv"
_ADD_COSTS = "import it again with --offers TABLE, or add mpc.gencost to a MATPOWER case"

INTERVAL_START = datetime(2026, 1, 1, tzinfo=UTC)
"""A case has no date, and importing it twice should give the same files."""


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
                f"from a case without costs, {_ADD_COSTS}"
            )
        snapshot = load(Snapshot, folder / SNAPSHOT_FILE)
        if snapshot.network_id != network.id:
            raise InputError(
                f"{folder / SNAPSHOT_FILE}: network_id is {snapshot.network_id!r}, "
                f"but {NETWORK_FILE} beside it has the id {network.id!r}"
            )
        return cls(network, snapshot)

    def write(self, folder: Path | str) -> None:
        folder = Path(folder)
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
    loads: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, Generator] = field(default_factory=dict)

    def write(self, folder: Path | str) -> None:
        folder = Path(folder)
        _write(self.network, folder / NETWORK_FILE)
        if self.loads:
            self._write_table(folder / _LOADS_FILE, [("node", "mw"), *self.loads.items()])
        if self.units:
            header = ("unit", "name", "node", "online", "min_mw", "max_mw", "mw", "price")
            rows = [
                (name, u.name, u.bus, u.in_service, u.min_mw, u.max_mw, None, None)
                for name, u in self.units.items()
            ]
            self._write_table(folder / _UNITS_FILE, [header, *rows])
        # Left in place, an earlier import's loads and offers would pass for this case's.
        if (earlier := folder / SNAPSHOT_FILE).exists():
            earlier.replace(folder / _EARLIER_SNAPSHOT_FILE)
            self.notes.append(f"the folder's earlier snapshot, renamed {_EARLIER_SNAPSHOT_FILE}")

    def _write_table(self, path: Path, rows: list[tuple[object, ...]]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows(map(escape_formula, row) for row in rows)
        content = text.getvalue().encode("utf-8-sig")
        if not path.exists():
            path.write_bytes(content)
        elif path.read_bytes() != content:  # it may hold prices that were typed in
            self.notes.append(f"the folder's {path.name}, kept; delete it to have this case's")

    def report(self) -> str:
        notes = list(self.notes)
        if self.branches_out:
            notes.append(
                "open branches, which your snapshot must list in branches_out: "
                + ", ".join(self.branches_out)
            )
        known, advice = [], _ADD_COSTS
        if self.units:
            known = [
                f"  units          {len(self.units):,}",
                f"  load           {sum(self.loads.values()):,.0f} MW",
            ]
            advice = f"fill in the prices in {_UNITS_FILE}, and import again with it as --offers"
        return (
            f"{_report(self.network, self.branches_out, known, notes)}\n"
            f"The case has no costs, so it gives its network alone and no {SNAPSHOT_FILE}. "
            f"To price it, {advice}."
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


def market_of(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", path.name.partition(".")[0])[:64] or "case"


def as_name(text: object) -> str | None:
    """Return it without its padding, or None if that is all there is."""
    return " ".join(str("" if text is None else text).split())[: limits.ID_CHARACTERS] or None


def named_by_content(network: Network) -> Network:
    """Put a fingerprint after the network's id, because a changed network needs a new id."""
    return network.model_copy(update={"id": f"{network.id}-{network.digest()[:8]}"})
