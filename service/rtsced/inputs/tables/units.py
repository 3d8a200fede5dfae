"""Units of power and energy, wherever a table states them."""

import re
from typing import Literal, NamedTuple

from rtsced_schemas import InputError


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
    rf"(?i:(?<![^\W_])(?:{_SPELLINGS})(?![^\W_])|(?<=[(\[])w(?=[)\]]))|(?<=[a-z])[KMG][Ww]h?$"
    r"|(?i:(?<=[a-z])kwh?$|(?:(?<=load)|(?<=demand)|(?<=total))[mg]wh?$)"
)
_PRICE = re.compile(r"/ ?[kmg]wh?\b", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?i)(?:[(\[]|\bin |\b(?:load|demand)[ _]|\bx|[*\u00d7]) ?(?:1[,. ']?|')?000s?(?!\d)"
    r"|[(\[]10+ ?[kmg]w|\b10(?:\^\d|\u00b3)|\b(?:thousand|million)s?\b"
)
# A figure of the title's own, which a year or a date is not.
_FIGURE = re.compile(r"(?i)wh?[)\]]? ?[:=]? ?(?!(?:19|20)\d\d\b)\d+(?:[.,]\d+)?(?=$|, )")
_OF_THE_VALUES = re.compile(r"(?i)\b(?:loads?|demand|power|availability|values?|units?)\b")
_OF_ANOTHER = re.compile(r"(?i)\b(?:capacity|peak|annual|monthly|installed|rating)\b")


def as_unit(cell: str) -> Unit | None:
    """Read a cell that holds a unit and nothing else."""
    return _UNITS.get(cell.casefold().strip("()[] ").removeprefix("in "))


def unit_in(heading: str) -> Unit | None:
    if price := _PRICE.search(heading):
        return Unit(f"a price per {price[0].strip('/ ')}", "other")
    found = _WITHIN.findall(heading)
    if found and _MULTIPLE.search(heading):
        return Unit(f"multiples of {found[-1]}", "other")
    return _UNITS[found[-1].casefold()] if found else None


def without_unit(heading: str) -> str:
    for last in list(_WITHIN.finditer(heading))[-1:]:  # an id may hold one too
        heading = heading[: last.start()] + heading[last.end() :]
    bare = re.sub(r"[(\[](?:in )?[)\]]", "", heading)
    return bare.strip(" _,/").removesuffix(" in")


def units_of_a_title(title: str) -> set[Unit]:
    """It finds one in 'Load (kW)', but not in 'Peak of 3 GW'."""
    units = set()
    for clause in re.split(r"; ?|\. ", _PRICE.sub("", title).rstrip(".")):
        of_the_values = _OF_THE_VALUES.search(clause)
        if of_the_values and _MULTIPLE.search(clause) and not _OF_ANOTHER.search(clause):
            units |= {unit_in(clause) or MW} - {MW}
        clause = re.sub(r"\d ?[kMG]W", "", _FIGURE.sub("", clause))
        clause = re.sub(r"(?i)\bwest\w* [(\[]w[)\]]", "", clause)
        for name in _WITHIN.findall(clause):
            unit = _UNITS[name.casefold()]
            if unit.kind not in ("power", "energy"):
                continue
            if (
                unit != MW
                and not of_the_values
                and (unit.name == "W" or _OF_ANOTHER.search(clause))
            ):
                raise InputError(
                    f"the {unit.name} in {title!r} may not be the unit of the values; "
                    "give each column its unit, in its heading"
                )
            units.add(unit)
    return units
