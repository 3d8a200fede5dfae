"""A RAW file's sections and records, checked, with each field that is left out at its default."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import isfinite
from pathlib import Path

from rtsced_schemas import InputError
from rtsced_schemas.text import GZIP_MAGIC, read_bytes, to_text

REVISIONS = range(32, 36)
_SAVE_AGAIN = "save it from PSS/E as a RAW file of revision 32 to 35"

# In the file's order, each with the ways in which a comment names it.
_SECTIONS = {
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED (BUS )?SHUNT",
    "GENERATOR": "GENERATOR",
    "BRANCH": "(NON-?TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": "SYSTEM SWITCHING DEVICE",
    "TRANSFORMER": "TRANSFORMER",
    "AREA": "AREA( INTERCHANGE)?",
    "TWO-TERMINAL DC": "TWO.TERMINAL DC( LINE)?",
    "VSC DC LINE": "(VSC|VOLTAGE SOURCE CONVERTER)( DC)?( LINE)?",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMPEDANCE CORRECTION( TABLE)?",
    "MULTI-TERMINAL DC": "MULTI.TERMINAL DC( LINE)?",
    "MULTI-SECTION LINE": "MULTI.SECTION LINE( GROUP(ING)?)?",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA TRANSFER",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS( CONTROL)?( DEVICE)?",
    "SWITCHED SHUNT": "SWITCHED SHUNT",
    "GNE DEVICE": "GNE( DEVICE)?",
    "INDUCTION MACHINE": "INDUCTION MACHINE",
    "SUBSTATION": "SUBSTATION",
}
_ORDER = list(_SECTIONS)
_SWITCHES = "SYSTEM SWITCHING DEVICE"
_FIELD = re.compile(r"""\s*(?:('[^']*'|"[^"]*"|[^\s,/'"]+)\s*,?|,)""")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"I|J|K|IDE|AREA|ZONE|STAT|CW|CZ|COD|TAB|MDC|DGENM|TYPE")
_STATUSES = {"IDE": range(1, 5), "CW": range(1, 4), "CZ": range(1, 4), "STAT": range(3)}


@cache
def _layout(kind: str, revision: int) -> dict[str, str | None]:
    """Return the leading fields of a line, with their defaults. A default in quotes marks text."""
    new, newest = revision >= 34, revision >= 35
    rates = " ".join(f"RATE{n}=0" for n in range(1, 13 if new else 4))
    fields = {
        "BUS": "I NAME='' BASKV=0 IDE=1 AREA=1 ZONE=1 OWNER=1 VM=1 VA=0",
        "LOAD": "I ID='1' STAT=1 AREA=1 ZONE=1 PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0"
        + new * " OWNER=1 SCALE=1 INTRPT=0 DGENP=0 DGENQ=0 DGENM=0",
        "FIXED SHUNT": "I ID='1' STAT=1 GL=0",
        "GENERATOR": f"I ID='1' PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG=0 {newest * 'NREG=0'} "
        "MBASE=100 ZR=0 ZX=1 RT=0 XT=0 GTAP=1 STAT=1 RMPCT=100 PT=9999 PB=-9999",
        "BRANCH": "I J CKT='1' R=0 X B=0"
        + new * " NAME=''"
        + f" {rates} GI=0 BI=0 GJ=0 BJ=0 STAT=1",
        _SWITCHES: f"I J CKT='1' X=0.0001 {rates} STAT=1 NSTAT=1 MET=1 STYPE=1 NAME=''",
        "TRANSFORMER": "I J K=0 CKT='1' CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 NMETR=2 NAME='' STAT=1",
        "IMPEDANCE": "R1-2=0 X1-2 SBASE1-2=0",
        "IMPEDANCES": "R1-2=0 X1-2 SBASE1-2=0 R2-3=0 X2-3 SBASE2-3=0 R3-1=0 X3-1 SBASE3-1=0",
        "WINDING": f"WINDV=0 NOMV=0 ANG=0 {rates} COD=0 CONT=0 {newest * 'NODE=0'} "
        "RMA=1.1 RMI=0.9 VMA=1.1 VMI=0.9 NTP=33 TAB=0",
        "SECOND WINDING": "WINDV=0 NOMV=0",
        "AREA": "I ISW=0 PDES=0 PTOL=10 NAME=''",
        "TWO-TERMINAL DC": "NAME='' MDC=0 RDC SETVL VSCHD",
        "CONVERTER": "I",
        "VSC DC LINE": "NAME='' MDC=1",
        "VSC CONVERTER": "I TYPE MODE=1 DCSET",
        "MULTI-SECTION LINE": "I J ID='&1'",
        "ZONE": "I NAME=''",
        "SUBSTATION": "I NAME='' LATI=0 LONG=0",
        "NODE": "NI NAME='' I",
        "SWITCH": "NI NJ CKT='1' NAME='' TYPE=1 STAT=1",
    }.get(kind, "")
    return {
        name: default or None for name, _, default in (f.partition("=") for f in fields.split())
    }


@dataclass
class Record:
    """One line."""

    line: int
    values: dict[str, str]
    rest: list[str]
    """The fields after those that have names."""

    def __getitem__(self, field: str) -> float:
        return float(self.values.get(field, 0))

    def text(self, field: str) -> str:
        return self.values.get(field, "").strip("'\"").strip()

    def numbers(self) -> list[float]:
        """Read the fields that have no names."""
        if odd := [value for value in self.rest if value and not _NUMBER.fullmatch(value)]:
            raise InputError(f"line {self.line}: {odd[0][:40]} should be a number")
        return [_as_number(value or "0") for value in self.rest]

    def bus(self, field: str = "I") -> str:
        return self.values[field]


@dataclass(frozen=True)
class Raw:
    revision: int
    base_mva: float
    sections: dict[str, list[list[Record]]]
    """The lines of each piece of equipment."""

    def firsts(self, section: str) -> list[Record]:
        return [lines[0] for lines in self.sections[section]]


def read_text(path: Path) -> tuple[str, bool]:
    """Return a PSS/E file's text, and whether it was read in the code page of Windows."""
    raw = read_bytes(path)
    try:
        text, is_legacy = to_text(raw), False
    except InputError:
        if raw.startswith(GZIP_MAGIC):
            raise
        text, is_legacy = to_text(raw.decode("cp1252", "replace").encode()), True
    if "\0" in text:
        raise InputError(f"is not text; if it is a saved case (.sav), {_SAVE_AGAIN}")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a"), is_legacy


def read_raw(text: str) -> Raw:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.lstrip()[:2] != "@!"]
    start = next((n for n, (_, line) in enumerate(lines) if line.strip()), None)
    if start is None:
        raise InputError("is empty")
    revision, base_mva = _header(*lines[start])
    return Raw(revision, base_mva, _Reader(lines[start + 3 :], revision, base_mva).read())


def _header(line: int, text: str) -> tuple[int, float]:
    if text.lstrip().startswith("{"):
        raise InputError(f"is JSON, as a RAWX file is; {_SAVE_AGAIN}")
    change, base_mva, revision, *_ = [*_split(line, text)[0], "", "", ""]
    if change not in ("", "0", "1") or not _NUMBER.fullmatch(base_mva or "100"):
        raise InputError(f"line {line}: {text[:40]!r} is not the first line of a PSS/E RAW file")
    if not _NUMBER.fullmatch(revision):
        raise InputError(f"states no revision, as files before 31 do not; {_SAVE_AGAIN}")
    if _as_number(revision) not in REVISIONS:
        raise InputError(f"is of revision {revision}, which would be misread; {_SAVE_AGAIN}")
    if change == "1":
        raise InputError(f"holds changes to another case (IC is 1); apply them, and {_SAVE_AGAIN}")
    if not 1e-3 <= _as_number(base_mva or "100") <= 1e6:
        raise InputError(f"line {line}: SBASE is {base_mva}, which is no system base in MVA")
    return int(_as_number(revision)), _as_number(base_mva or "100")


def _as_number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _split(line: int, text: str) -> tuple[list[str], str]:
    """Return the fields, between commas or blanks, and the comment after them."""
    fields, position = [], 0
    while match := _FIELD.match(text, position):
        fields.append(match[1] or "")
        position = match.end()
    comment = text[position:].strip()
    if comment[:1] not in ("", "/"):
        raise InputError(f"line {line}: a quote is never closed")
    while fields and not fields[-1]:
        fields.pop()
    return fields, comment


class _Reader:
    def __init__(self, lines: list[tuple[int, str]], revision: int, base_mva: float) -> None:
        split = ((n, *_split(n, text)) for n, text in lines)
        self._lines = (each for each in split if each[1])
        self._revision, self._base_mva = revision, base_mva
        self._line, self._comment = 0, ""
        self._fields: list[str] = []
        self._sections: dict[str, list[list[Record]]] = defaultdict(list)
        self._kv: dict[str, str] = {}

    def read(self) -> dict[str, list[list[Record]]]:
        section: str | None = "BUS"
        self._advance()
        if self._revision >= 34 and self._fields and not re.match("[1-9]", self._fields[0]):
            while self._fields and not self._at_end():  # settings of the AC solution
                self._advance()
            self._advance()
        while section and self._fields and self._fields[0].upper() != "Q":
            if self._at_end(section):
                section = self._after(section)
            else:
                self._sections[section].append(self._item(section))
            self._advance()
        if section and not self._fields and _ORDER.index(section) <= _ORDER.index("FACTS DEVICE"):
            raise self._cut_short(section)
        return self._sections

    def _advance(self) -> None:
        self._line, self._fields, self._comment = next(self._lines, (self._line, [], ""))

    def _cut_short(self, section: str) -> InputError:
        return InputError(
            f"ends in its {section.lower()} data; is it cut short? A whole file ends with a line Q"
        )

    def _at_end(self, section: str = "") -> bool:
        """Where a line may go on from the one above, its first field can be 0."""
        goes_on = section in ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "GNE DEVICE")
        return self._fields == ["0"] if goes_on else self._fields[0] == "0"

    def _after(self, section: str) -> str | None:
        """Return the next section. A comment that names another shows a wrong revision."""
        later = _ORDER[_ORDER.index(section) + 1 :]
        if self._revision < 34 and _SWITCHES in later:
            later.remove(_SWITCHES)
        comment = " ".join(self._comment.upper().split())
        named = next(
            (s for s, spelt in _SECTIONS.items() if re.search(f"BEGIN ({spelt}) DATA", comment)),
            None,
        )
        if not later or named in (None, later[0]):
            return next(iter(later), None)
        # Other programs leave out the sections that they have no use for.
        if (later[0], named) == (_SWITCHES, "TRANSFORMER") or (
            named in later and "AREA" not in later
        ):
            return named
        raise self._other_revision(f"{named} DATA begins where {later[0]} DATA should".lower())

    def _other_revision(self, sign: str) -> InputError:
        return InputError(
            f"line {self._line}: {sign}, so the file is not laid out as its revision "
            f"{self._revision} requires; {_SAVE_AGAIN}"
        )

    def _item(self, section: str) -> list[Record]:
        if section == "BRANCH" and (seventh := "".join(self._fields[6:7])):
            is_name = not _NUMBER.fullmatch(seventh)
            if is_name != (self._revision >= 34):
                raise self._other_revision(f"a branch has {seventh} as its seventh field")
        first = self._record(section)
        if section == "BUS":
            self._kv[first.bus()] = first.values["BASKV"]
        elif section == "GENERATOR" and not (first["MBASE"] or first["GTAP"]):
            raise self._other_revision("a generator has 0 for both MBASE and GTAP")
        elif section == "TRANSFORMER":
            return self._transformer(first)
        elif section in ("TWO-TERMINAL DC", "VSC DC LINE"):
            kind = "VSC CONVERTER" if section == "VSC DC LINE" else "CONVERTER"
            return [first, self._next(kind, section), self._next(kind, section)]
        elif section == "SUBSTATION":
            return [first, *self._block("NODE"), *self._block("SWITCH"), *self._block("TERMINAL")]
        return [first]

    def _next(self, kind: str, section: str) -> Record:
        self._advance()
        if not self._fields:
            raise self._cut_short(section)
        return self._record(kind)

    def _block(self, kind: str) -> Iterator[Record]:
        self._advance()
        while self._fields and not self._at_end():
            yield self._record(kind)
            self._advance()

    def _transformer(self, first: Record) -> list[Record]:
        kinds = ["IMPEDANCE", "WINDING", "SECOND WINDING"]
        if first["K"]:
            kinds = ["IMPEDANCES", "WINDING", "WINDING", "WINDING"]
        impedance, *windings = [self._next(kind, "TRANSFORMER") for kind in kinds]
        for field in impedance.values:
            if field.startswith("SBASE") and not impedance[field]:
                impedance.values[field] = repr(self._base_mva)
        for winding, end in zip(windings, "IJK", strict=False):
            if first.bus(end) not in self._kv:
                raise InputError(f"line {first.line}: bus {first.bus(end)} is not among the buses")
            if any(value[:1] in ("'", '"') for value in winding.rest):
                raise InputError(f"line {first.line}: this transformer lacks one of its lines")
            in_kv = first["CW"] == 2 or (first["CW"] == 3 and winding["NOMV"])
            if in_kv and float(self._kv[first.bus(end)]) <= 0:
                raise InputError(
                    f"line {first.line}: this transformer's taps depend on the voltage of bus "
                    f"{first.bus(end)}, which has no BASKV"
                )
            if not winding["WINDV"]:
                winding.values["WINDV"] = self._kv[first.bus(end)] if first["CW"] == 2 else "1"
        return [first, impedance, *windings]

    def _record(self, kind: str) -> Record:
        layout, values = _layout(kind, self._revision), {}
        given = iter(self._fields)
        for field, default in layout.items():
            value = next(given, "") or default
            if value is None:
                raise InputError(f"line {self._line}: {kind.lower()} data: {field} is missing")
            if default and default.startswith("'"):
                values[field] = value if value[0] in "'\"" else f"'{value}'"
            else:
                values[field] = self._number(kind, field, value)
        return Record(self._line, values, list(given))

    def _number(self, kind: str, field: str, value: str) -> str:
        number = _as_number(value) if _NUMBER.fullmatch(value) else None
        if number is None or not isfinite(number):
            wanted = "a number"
            if field in ("I", "J", "K"):
                wanted += "; save the case with bus numbers in place of names"
        elif not _WHOLE.fullmatch(field):
            return repr(number) if number % 1 else str(int(number))
        else:
            is_winding_status = (kind, field) == ("TRANSFORMER", "STAT")
            allowed = range(5) if is_winding_status else _STATUSES.get(field)
            if number.is_integer() and (allowed is None or int(number) in allowed):
                # A minus sign on a bus marks the metered end.
                return str(abs(int(number)) if field in ("I", "J", "K") else int(number))
            wanted = f"{allowed[0]} to {allowed[-1]}" if allowed else "a whole number"
        raise InputError(
            f"line {self._line}: {kind.lower()} data of revision {self._revision}: "
            f"{field} is {value[:40]}, but should be {wanted}"
        )
