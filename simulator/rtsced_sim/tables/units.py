"""Units of power and energy, wherever a table states them."""

import re
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    name: str
    kind: Literal["power", "energy", "share", "other"]
    size: float = 1.0
    """In MW, in MWh, or as a share of max_mw."""


MW = Unit("MW", "power")
_PREFIXES = {"": (1e-6, ""), "k": (1e-3, "kilo"), "M": (1.0, "mega"), "G": (1e3, "giga")}
_UNITS = {
    spelling.casefold(): unit
    for prefix, (size, spelt) in _PREFIXES.items()
    for unit, spellings in (
        (Unit(f"{prefix}W", "power", size), (f"{prefix}W", f"{spelt}watt", f"{spelt}watts")),
        (Unit(f"{prefix}Wh", "energy", size), (f"{prefix}Wh",)),
    )
    for spelling in spellings
}
_UNITS |= dict.fromkeys(("k w", "k_w"), _UNITS["kw"])  # as tools that split camel case leave it
_UNITS |= dict.fromkeys(("pu", "p.u.", "p.u"), Unit("pu", "share"))
_UNITS |= dict.fromkeys(("%", "percent"), Unit("%", "share", 0.01))
_UNITS |= {name.casefold(): Unit(name, "other") for name in ("MVA", "kVA", "MVAr", "kVAr", "TWh")}

# A bare W is a unit only in brackets: elsewhere it is more likely West.
_SPELLINGS = "|".join(map(re.escape, sorted(_UNITS.keys() - {"w"}, key=len, reverse=True)))
_WITHIN = re.compile(
    rf"(?i:(?<![^\W_])(?:{_SPELLINGS})(?![^\W_])|(?<=[(\[])w(?=[)\]]))|(?<=[a-z])(?:kW|[KMG]W)h?$"
)
_PRICE = re.compile(r"/ ?[kmg]wh?\b", re.IGNORECASE)


def as_unit(cell: str) -> Unit | None:
    """A cell that holds a unit and nothing else."""
    return _UNITS.get(cell.casefold().strip("()[] ").removeprefix("in "))


def unit_in(heading: str) -> Unit | None:
    if price := _PRICE.search(heading):
        return Unit(f"a price per {price[0].strip('/ ')}", "other")
    found = _WITHIN.findall(heading)
    return _UNITS[found[-1].casefold()] if found else None


def without_unit(heading: str) -> str:
    for last in list(_WITHIN.finditer(heading))[-1:]:  # an id may hold one too
        heading = heading[: last.start()] + heading[last.end() :]
    bare = re.sub(r"[(\[](?:in )?[)\]]", "", heading)
    return bare.strip(" _,/").removesuffix(" in")


def units_of_a_title(title: str) -> set[Unit]:
    """As in 'Load (kW)', but not in 'Peak of 3 GW'."""
    found = _WITHIN.findall(_PRICE.sub("", re.sub(r"\d ?[kMG]W", "", title)))
    units = {_UNITS[name.casefold()] for name in found}
    return {unit for unit in units if unit.kind in ("power", "energy")}
