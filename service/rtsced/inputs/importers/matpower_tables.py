"""The columns of a MATPOWER case that a DC dispatch uses, checked and named."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import isnan
from pathlib import Path
from typing import NamedTuple, TypeVar

from rtsced.inputs.importers.fleet import Generator
from rtsced.inputs.importers.matlab.formats import read_matrices
from rtsced.inputs.importers.matlab.matrices import (
    MatrixRow,
    any_number,
    number,
    number_or_nan,
    whole,
)
from rtsced.inputs.importers.offers import Cost
from rtsced_schemas import InputError
from rtsced_schemas.limits import MW

ISOLATED = 4
CAN_DIFFER = ", so prices can differ from MATPOWER's"
_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_OPTIONAL = ("gencost", "dcline", "dclinecost", "if.map", "if.lims")
_MOST_KV = 10_000
_Record = TypeVar("_Record")


class Bus(NamedTuple):
    number: int
    kind: int
    load_mw: float
    shunt_mw: float
    area: int | None
    kv: float | None
    zone: int | None
    """These three are labels, and None where the case has no usable value."""


class BranchRow(NamedTuple):
    from_bus: int
    to_bus: int
    resistance_pu: float
    """It may be NaN, as may rate_b, rate_c and the angles."""
    reactance_pu: float
    rate_a: float
    rate_b: float
    rate_c: float
    tap: float
    shift_degrees: float
    in_service: bool
    min_angle: float
    max_angle: float


class UnusableBranch(NamedTuple):
    """A branch that carries no flow, and whose other values make no sense."""

    from_bus: int
    to_bus: int


class DcLine(NamedTuple):
    from_bus: int
    to_bus: int
    min_mw: float
    max_mw: float
    fixed_loss_mw: float
    loss_share: float
    cost: Cost = Cost(False, [])


class InterfaceLimit(NamedTuple):
    number: int
    lower_mw: float
    upper_mw: float
    members: list[int]
    """Branch rows, from 1. A negative one counts against its direction."""


@dataclass(frozen=True)
class Tables:
    base_mva: float
    buses: list[Bus]
    lines: list[BranchRow | UnusableBranch]
    generators: list[Generator | None] | None
    """None without costs. A unit is None if it gives no MW and its other values make no sense."""
    dc_lines: list[DcLine | None]
    """None where one is out of service."""
    interfaces: list[InterfaceLimit]
    others: dict[str, int]
    """The number of rows in each further matrix."""
    notes: list[str]
    names: dict[str, list[str]]
    """Each list of text, such as bus_name."""


def read_tables(path: Path, *, with_costs: bool = True) -> Tables:
    """Unless `with_costs`, every generator is free, and the case need have no costs."""
    matrices = read_matrices(path, (*_REQUIRED, *_OPTIONAL))
    found = matrices.wanted
    for name in _REQUIRED:
        if name not in found:
            raise InputError(f"not a MATPOWER case: it has no mpc.{name}")
    if [len(row.cells) for row in found["baseMVA"]] != [1]:
        raise InputError("mpc.baseMVA should be one number")
    if not found["bus"]:
        raise InputError("mpc.bus has no rows, and three-phase tables are not read")
    [base_mva] = _table("baseMVA", found["baseMVA"], 1, _base_mva)
    buses = _table("bus", found["bus"], 11, _bus)
    isolated = {bus.number for bus in buses if bus.kind == ISOLATED}
    lines = _table("branch", found["branch"], 11, lambda row: _line_if_usable(row, isolated))
    units, costs = found["gen"], found.get("gencost")
    if not with_costs:
        costs = [MatrixRow(row.place, ["2", "0", "0", "0"]) for row in units]
    has_no_costs = costs is None or (units and not costs)
    generators = None if has_no_costs else _generators(units, costs or [], isolated)
    dc_lines = _dc_lines(found.get("dcline", []), found.get("dclinecost", []))
    interfaces = _interfaces(found.get("if.lims", []), found.get("if.map", []), len(lines))
    rest = matrices.others, matrices.notes, matrices.texts
    return Tables(base_mva, buses, lines, generators, dc_lines, interfaces, *rest)


def _at(name: str, row: MatrixRow, error: InputError) -> InputError:
    return InputError(f"{row.place}: mpc.{name}: {error}")


def _table(
    name: str, rows: list[MatrixRow], least: int, read: Callable[[MatrixRow], _Record]
) -> list[_Record]:
    records = []
    for row in rows:
        try:
            # A lost or a split cell would shift every column after it.
            if len(row.cells) != len(rows[0].cells):
                raise InputError(
                    f"{len(row.cells)} columns, but {rows[0].place} has {len(rows[0].cells)}"
                )
            if len(row.cells) < least:
                raise InputError(f"{len(row.cells)} columns, but at least {least} are needed")
            _require_single_cells(row)
            records.append(read(row))
        except InputError as error:
            raise _at(name, row, error) from None
    return records


def _require_single_cells(row: MatrixRow) -> None:
    """Even in a column that is not used, 1:3 or zeros(1,3) would shift those after it."""
    text = "".join(row.cells)
    if ":" in text or "(" in text:
        for column, cell in enumerate(row.cells, 1):
            if ":" in cell or "(" in cell:
                any_number(row, column)


def _base_mva(row: MatrixRow) -> float:
    if (base_mva := number(row, 1)) <= 0:
        raise InputError(f"should be above 0, not {base_mva:g}")
    return base_mva


def _bus(row: MatrixRow) -> Bus:
    kind = whole(row, 2)
    if not 1 <= kind <= ISOLATED:
        raise InputError(f"column 2: the bus type should be 1 to 4, not {kind}")
    read = number_or_nan if kind == ISOLATED else number
    load_mw, shunt_mw, kv = read(row, 3), read(row, 5), number_or_nan(row, 10)
    area, zone = _label(row, 7), _label(row, 11)
    return Bus(
        whole(row, 1), kind, load_mw, shunt_mw, area, kv if 0 <= kv <= _MOST_KV else None, zone
    )


def _label(row: MatrixRow, column: int) -> int | None:
    value = number_or_nan(row, column)
    return int(value) if value.is_integer() and abs(value) <= 2**53 else None


def _generators(
    rows: list[MatrixRow], costs: list[MatrixRow], isolated: set[int]
) -> list[Generator | None]:
    def is_idle(row: MatrixRow) -> bool:
        no_range = number_or_nan(row, 9) == number_or_nan(row, 10) == 0
        return no_range or number_or_nan(row, 1) in isolated or number(row, 8) <= 0

    if len(costs) not in (len(rows), 2 * len(rows)):  # the second half would price reactive power
        raise InputError(f"mpc.gencost has {len(costs)} rows for {len(rows)} generators")
    ragged = len({len(row.cells) for row in costs}) > 1
    generators: list[Generator | None] = []
    for row, cost, idle in zip(rows, costs, _table("gen", rows, 10, is_idle), strict=False):
        try:
            generators.append(_generator(row, cost, ragged))
        except InputError:
            if not idle:
                raise
            generators.append(None)
    return generators


def _generator(row: MatrixRow, cost_row: MatrixRow, ragged: bool) -> Generator:
    try:
        bus, in_service = whole(row, 1), number(row, 8) > 0
        max_mw, min_mw = (number(row, column, unbounded=True) for column in (9, 10))
    except InputError as error:
        raise _at("gen", row, error) from None
    try:
        cost = _cost(cost_row, ragged, is_fixed=min_mw == max_mw)
    except InputError as error:
        raise _at("gencost", cost_row, error) from None
    has_ramp = any(abs(number_or_nan(row, column)) > 0 for column in (17, 18, 19))
    return Generator(bus, in_service, max_mw, min_mw, number_or_nan(row, 2), cost, has_ramp)


def _line_if_usable(row: MatrixRow, isolated: set[int]) -> BranchRow | UnusableBranch:
    try:
        return _line(row)
    except InputError:
        ends = whole(row, 1), whole(row, 2)
        if ends[0] == ends[1] or isolated.intersection(ends) or whole(row, 11) == 0:
            return UnusableBranch(*ends)
        raise


def _line(row: MatrixRow) -> BranchRow:
    if isnan(rate_a := any_number(row, 6)):
        raise InputError("column 6: RATE_A is NaN; give the rating, or 0 for no limit")
    if rate_a < 0:
        raise InputError(f"a rating of {rate_a:g} is negative; 0 means no limit")
    return BranchRow(
        from_bus=whole(row, 1),
        to_bus=whole(row, 2),
        resistance_pu=any_number(row, 3),
        reactance_pu=number(row, 4),
        rate_a=rate_a,
        rate_b=any_number(row, 7),
        rate_c=any_number(row, 8),
        tap=number(row, 9) or 1.0,
        shift_degrees=number(row, 10),
        in_service=whole(row, 11) != 0,
        min_angle=number_or_nan(row, 12),
        max_angle=number_or_nan(row, 13),
    )


def _dc_lines(rows: list[MatrixRow], costs: list[MatrixRow]) -> list[DcLine | None]:
    lines = _table("dcline", rows, 17, _dc_line)
    if rows and costs and len(costs) != len(rows):
        raise InputError(f"mpc.dclinecost has {len(costs)} rows for {len(rows)} DC lines")
    ragged = len({len(row.cells) for row in costs}) > 1
    for n, (line, row) in enumerate(zip(lines, costs, strict=False)):
        if line:
            try:
                cost = _cost(row, ragged, is_fixed=line.min_mw == line.max_mw)
            except InputError as error:
                raise _at("dclinecost", row, error) from None
            lines[n] = line._replace(cost=cost)
    return lines


def _dc_line(row: MatrixRow) -> DcLine | None:
    if number(row, 3) <= 0:
        return None
    min_mw, max_mw = _limits(row, 10, "PMIN", "PMAX")
    if (loss_share := number(row, 17)) >= 1:
        raise InputError(f"column 17: LOSS1 is in MW per MW, so 0.01 for 1%, not {loss_share:g}")
    return DcLine(whole(row, 1), whole(row, 2), min_mw, max_mw, number(row, 16), loss_share)


def _limits(row: MatrixRow, column: int, lower: str, upper: str) -> tuple[float, float]:
    lower_mw, upper_mw = (number(row, n, unbounded=True) for n in (column, column + 1))
    if lower_mw > upper_mw:
        raise InputError(f"{lower} {lower_mw:g} is above {upper} {upper_mw:g}")
    if lower_mw > MW or upper_mw < -MW:
        raise InputError(f"{lower} {lower_mw:g} and {upper} {upper_mw:g} leave no flow possible")
    return lower_mw, upper_mw


def _interfaces(
    limits: list[MatrixRow], members: list[MatrixRow], branch_count: int
) -> list[InterfaceLimit]:
    def member(row: MatrixRow) -> tuple[int, int]:
        if not 1 <= abs(branch := whole(row, 2)) <= branch_count:
            raise InputError(f"branch row {abs(branch)} is not among the case's {branch_count}")
        return whole(row, 1), branch

    def limit(row: MatrixRow) -> InterfaceLimit:
        if (name := whole(row, 1)) not in unlimited:
            raise InputError(f"interface {name} is given twice, or has no branch in mpc.if.map")
        limits_mw = _limits(row, 2, "the lower limit", "the upper")
        return InterfaceLimit(name, *limits_mw, unlimited.pop(name))

    unlimited: dict[int, list[int]] = {}
    for name, branch in _table("if.map", members if limits else [], 2, member):
        unlimited.setdefault(name, []).append(branch)
    return _table("if.lims", limits, 3, limit)


def _cost(row: MatrixRow, ragged: bool, *, is_fixed: bool) -> Cost:
    _require_single_cells(row)
    model, count = whole(row, 1), whole(row, 4)
    if model not in (1, 2):
        raise InputError(f"column 1: the model should be 1 (piecewise) or 2 (polynomial): {model}")
    piecewise = model == 1
    needed, given = 2 * count if piecewise else count, len(row.cells) - 4
    if not 0 <= needed <= given:
        what = "points" if piecewise else "coefficients"
        raise InputError(f"column 4 says {count} {what}, but {given} values follow")
    # Rows may be left unpadded, but then a value to spare is likelier a split cell than padding.
    if ragged and any(abs(any_number(row, 5 + n)) > 0 for n in range(needed, given)):
        raise InputError(f"column 4 calls for {needed} values, but {given} follow")
    values = [number(row, 5 + n) for n in range(needed)]
    if not piecewise:
        return Cost(False, values)
    # A point given twice, as padding often is, leaves the curve as it was.
    points = [point for point, _ in groupby(zip(values[::2], values[1::2], strict=True))]
    if len(points) == 1 and is_fixed:
        return Cost(False, [points[0][1]])
    if len(points) < 2:
        raise InputError("a piecewise cost needs two different points at least")
    if any(high[0] <= low[0] for low, high in pairwise(points)):
        raise InputError("the MW of the points must rise")
    return Cost(True, [value for point in points for value in point])
