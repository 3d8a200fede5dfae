"""The one way in for a grid in any format, with the tables that complete it."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from rtsced.inputs.importers.case import Case, NetworkAlone, market_of, named_by_content
from rtsced.inputs.importers.matpower import MatpowerGrid
from rtsced.inputs.importers.pandapower import read_pandapower
from rtsced.inputs.importers.psse.contingencies import add_contingencies
from rtsced.inputs.importers.psse.grid import PsseGrid, PsseOptions
from rtsced.inputs.importers.pypsa import read_pypsa
from rtsced.inputs.tables.coordinates import placed
from rtsced.inputs.tables.offers import OfferTable, WithoutOffer
from rtsced.inputs.tables.options import DecimalMark, ReadOptions
from rtsced_schemas import InputError
from rtsced_schemas.errors import naming, suggestion

Format = Literal["matpower", "psse", "pandapower", "pypsa"]
_BY_SUFFIX: dict[str, Format] = {
    ".m": "matpower",
    ".mat": "matpower",
    ".raw": "psse",
    ".rawx": "psse",
    ".sav": "psse",
    ".json": "pandapower",
    ".nc": "pypsa",
}


def import_grid(
    path: Path | str,
    *,
    format: Format | None = None,
    offers: Path | str | None = None,
    offers_at: str | None = None,
    without_offer: WithoutOffer = "refuse",
    coordinates: Path | str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    contingencies: Path | str = "none",
    emergency_multiple: float | None = None,
    market: str | None = None,
    segments: int | None = None,
    subsystems: Path | str | None = None,
    normal_rating: str | int | None = None,
    emergency_rating: str | int | None = None,
    zones: Literal["area", "zone"] | None = None,
    free_shifters: bool = False,
    snapshot: int | None = None,
) -> Case | NetworkAlone:
    """Read a grid's file as a network and a snapshot, or the network alone if it has no costs.

    The format follows from the file's suffix, and a folder is PyPSA's. Each other argument is the
    flag of the same name of `rtsced-sim import`. `report()` says what was left out.
    """
    path = Path(path)
    format = format or _format_of(path)
    _require_among("format", format, get_args(Format))
    _require_among("without_offer", without_offer, get_args(WithoutOffer))
    _require_among("zones", zones, (None, "area", "zone"))
    _require_among("decimal", decimal, (None, *get_args(DecimalMark)))
    listed = None if contingencies in ("none", "all") else Path(contingencies)
    for name, is_given, applies, needs in (
        ("segments", segments, format == "matpower", "a MATPOWER case"),
        ("snapshot", snapshot, format == "pypsa", "a PyPSA folder"),
        ("a file of contingencies", listed, format in ("matpower", "psse"), "MATPOWER or PSS/E"),
        ("subsystems", subsystems, format == "psse" and listed, "a .con file of contingencies"),
        ("a rating set", normal_rating or emergency_rating, format == "psse", "a RAW file"),
        ("zones or free_shifters", zones or free_shifters, format == "psse", "a RAW file"),
        ("a rule for offers", offers_at or without_offer != "refuse", offers, "a table of offers"),
    ):
        if is_given and not applies:
            raise InputError(f"{name} can be given only with {needs}")
    options = ReadOptions(decimal=decimal, encoding=encoding)
    table = OfferTable(Path(offers), options, without_offer, offers_at) if offers else None
    if format == "matpower":
        with naming(path):
            case = MatpowerGrid(path, table is None, emergency_multiple)
        if listed:
            case.add_contingencies(listed)
        draft = case.draft
    elif format == "psse":
        ratings = str(normal_rating or "A"), str(emergency_rating or "B")
        with naming(path):
            grid = PsseGrid(path, PsseOptions(*ratings, zones, free_shifters))
        if listed:
            add_contingencies(grid, listed, Path(subsystems) if subsystems else None)
        draft = grid.draft
    else:
        with naming(path):
            draft = read_pypsa(path, snapshot or 0) if format == "pypsa" else read_pandapower(path)
    if contingencies == "all":
        draft.add_single_outages()
    imported = draft.finish(path, market, emergency_multiple, table, segments)
    if offers and isinstance(imported, Case):
        _require_known_nodes(imported, Path(offers))
    return (
        _placed(imported, market_of(path), Path(coordinates), options) if coordinates else imported
    )


def _format_of(path: Path) -> Format:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if not path.is_dir() and suffix not in _BY_SUFFIX:
        raise InputError(f"{path}: give its format, one of {', '.join(get_args(Format))}")
    return "pypsa" if path.is_dir() else _BY_SUFFIX[suffix]


def _require_among(name: str, value: object, allowed: tuple[object, ...]) -> None:
    if value not in allowed:
        raise InputError(
            f"{name} is {value!r}, but should be one of {', '.join(map(repr, allowed))}"
        )


def _require_known_nodes(case: Case, offers: Path) -> None:
    nodes = {node.id for node in case.network.nodes}
    for unit in case.snapshot.resources:
        if unit.node not in nodes:
            raise InputError(
                f"{offers}: {unit.id} is at node {unit.node!r}, which the network lacks or has "
                f"isolated{suggestion(unit.node, nodes)}"
            )


def _placed(
    imported: Case | NetworkAlone, name: str, table: Path, options: ReadOptions
) -> Case | NetworkAlone:
    network = placed(imported.network, table, replace(options, note=imported.notes.append))
    network = named_by_content(network.model_copy(update={"id": name}))
    if isinstance(imported, NetworkAlone):
        return replace(imported, network=network)
    snapshot = imported.snapshot.model_copy(update={"network_id": network.id})
    return replace(imported, network=network, snapshot=snapshot)
