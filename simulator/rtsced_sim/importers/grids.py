"""The one way in for a grid in any format."""

from pathlib import Path
from typing import Literal

from rtsced_sim.importers.case import Case, NetworkAlone
from rtsced_sim.importers.matpower import import_matpower


def import_grid(
    path: Path | str,
    *,
    contingencies: Literal["none", "all"] | Path | str = "none",
    emergency_multiple: float | None = None,
    market: str | None = None,
) -> Case | NetworkAlone:
    """A grid's file as a network and a snapshot, or the network alone if nothing gives costs."""
    keywords: dict[Path | str, Literal["none", "all"]] = {"none": "none", "all": "all"}
    return import_matpower(
        Path(path),
        contingencies=keywords.get(contingencies, Path(contingencies)),
        emergency_multiple=emergency_multiple,
        market=market,
    )
