"""The columns of a MATPOWER case that a DC dispatch uses, checked and named."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import isfinite, isnan
from pathlib import Path
from typing import NamedTuple, TypeVar

from rtsced_schemas import InputError
from rtsced_sim.importers.mfile import MatrixRow, read_matrices

ISOLATED = 4
_Record = TypeVar("_Record")


class Bus(NamedTuple):
    number: int
    kind: int
    load_mw: float
    shunt_mw: float
    area: int
    kv: float
    zone: int


class Generator(NamedTuple):
    bus: int
    in_service: bool
    max_mw: float
    min_mw: float
    has_ramp: bool


class Line(NamedTuple):
    from_bus: int
    to_bus: int
    resistance_pu: float
    reactance_pu: float
    rate_a: float
    rate_b: float
    rate_c: float
    tap: float
    shift_degrees: float
    in_service: bool
    min_angle: float
    max_angle: float


class Cost(NamedTuple):
    piecewise: bool
    values: list[float]
    """MW and $/h of each point in turn, or the coefficients from the highest power down."""


@dataclass(frozen=True)
class Tables:
    base_mva: float
    buses: list[Bus]
    generators: list[Generator]
    lines: list[Line]
    costs: list[Cost]
    others: dict[str, int]
    """The number of rows in each further matrix."""


def read_tables(path: Path) -> Tables:
    found = read_matrices(path)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in found:
            raise InputError(f"not a MATPOWER case: it has no mpc.{name}")
    if "gencost" not in found:
        raise InputError("no mpc.gencost: a power flow case has no costs to make offers from")
    base, costs, count = found.pop("baseMVA"), found.pop("gencost"), len(found["gen"])
    if [len(row.cells) for row in base] != [1]:
        raise InputError("mpc.baseMVA should be one number")
    if len(costs) not in (count, 2 * count):  # the second half would price reactive power
        raise InputError(f"mpc.gencost has {len(costs)} rows for {count} generators")
    ragged = len({len(row.cells) for row in costs}) > 1
    return Tables(
        base_mva=next(_each("baseMVA", base, _base_mva)),
        buses=_table("bus", found.pop("bus"), 11, _bus),
        generators=_table("gen", found.pop("gen"), 10, _generator),
        lines=_table("branch", found.pop("branch"), 11, _line),
        costs=list(_each("gencost", costs[:count], partial(_cost, ragged=ragged))),
        others={name: len(rows) for name, rows in found.items() if rows},
    )


def number(row: MatrixRow, column: int, *, unbounded: bool = False) -> float:
    """A cell, by MATPOWER's column number. Only a limit may be infinite."""
    if column > len(row.cells):
        raise InputError(f"column {column} is missing")
    cell = row.cells[column - 1]
    try:
        value = float(cell.replace("_", "?").replace("d", "e").replace("D", "e"))
    except ValueError:
        raise InputError(f"column {column}: {cell[:40]!r} is not a number") from None
    if isnan(value) or not (unbounded or isfinite(value)):
        raise InputError(f"column {column}: {cell[:40]!r} is not a finite number")
    return value


def whole(row: MatrixRow, column: int) -> int:
    value = number(row, column)
    if not value.is_integer() or abs(value) > 2**53:
        raise InputError(f"column {column}: {value:g} should be a whole number")
    return int(value)


def _each(
    name: str, rows: list[MatrixRow], read: Callable[[MatrixRow], _Record]
) -> Iterator[_Record]:
    for row in rows:
        try:
            yield read(row)
        except InputError as error:
            raise InputError(f"line {row.line}: mpc.{name}: {error}") from None


def _table(
    name: str, rows: list[MatrixRow], least: int, read: Callable[[MatrixRow], _Record]
) -> list[_Record]:
    def checked(row: MatrixRow) -> _Record:
        # A lost or a split cell would shift every column after it.
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"{len(row.cells)} columns, but line {rows[0].line} has {len(rows[0].cells)}"
            )
        if len(row.cells) < least:
            raise InputError(f"{len(row.cells)} columns, but at least {least} are needed")
        return read(row)

    return list(_each(name, rows, checked))


def _base_mva(row: MatrixRow) -> float:
    if (base_mva := number(row, 1)) <= 0:
        raise InputError(f"should be above 0, not {base_mva:g}")
    return base_mva


def _bus(row: MatrixRow) -> Bus:
    kind = whole(row, 2)
    if not 1 <= kind <= ISOLATED:
        raise InputError(f"column 2: the bus type should be 1 to 4, not {kind}")
    load_mw, shunt_mw, kv = number(row, 3), number(row, 5), number(row, 10)
    return Bus(whole(row, 1), kind, load_mw, shunt_mw, whole(row, 7), kv, whole(row, 11))


def _generator(row: MatrixRow) -> Generator:
    max_mw, min_mw = (number(row, column, unbounded=True) for column in (9, 10))
    ramps = [number(row, c, unbounded=True) for c in (17, 18, 19) if c <= len(row.cells)]
    return Generator(whole(row, 1), number(row, 8) > 0, max_mw, min_mw, any(ramps))


def _line(row: MatrixRow) -> Line:
    a, b, c = (number(row, column, unbounded=True) for column in (6, 7, 8))
    if min(a, b, c) < 0:
        raise InputError(f"a rating of {min(a, b, c):g} is negative; 0 means no limit")
    low, high = (number(row, n, unbounded=True) if len(row.cells) >= n else 0 for n in (12, 13))
    return Line(
        from_bus=whole(row, 1),
        to_bus=whole(row, 2),
        resistance_pu=number(row, 3),
        reactance_pu=number(row, 4),
        rate_a=a,
        rate_b=b,
        rate_c=c,
        tap=number(row, 9) or 1.0,
        shift_degrees=number(row, 10),
        in_service=whole(row, 11) != 0,
        min_angle=low,
        max_angle=high,
    )


def _cost(row: MatrixRow, ragged: bool) -> Cost:
    model, count = whole(row, 1), whole(row, 4)
    if model not in (1, 2):
        raise InputError(f"column 1: the model should be 1 (piecewise) or 2 (polynomial): {model}")
    piecewise = model == 1
    needed, given = 2 * count if piecewise else count, len(row.cells) - 4
    if not (4 if piecewise else 0) <= needed <= given:
        what = "points (two at least)" if piecewise else "coefficients"
        raise InputError(f"column 4 says {count} {what}, but {given} values follow")
    # Rows may be left unpadded, but then a value to spare is likelier a split cell than padding.
    if ragged and any(number(row, 5 + n) for n in range(needed, given)):
        raise InputError(f"column 4 calls for {needed} values, but {given} follow")
    values = [number(row, 5 + n) for n in range(needed)]
    if piecewise and any(b <= a for a, b in pairwise(values[::2])):
        raise InputError("the MW of the points must rise")
    return Cost(piecewise, values)
