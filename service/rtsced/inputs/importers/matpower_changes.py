"""MATPOWER change tables, such as contab_ACTIVSg2000.m, as lists of branch outages."""

from collections import defaultdict
from pathlib import Path

from rtsced.inputs.importers.matlab.formats import read_matrices
from rtsced.inputs.importers.matlab.matrices import MatrixRow, number, whole
from rtsced_schemas import InputError

# MATPOWER's constants, which a table may give by name or by value.
_BRANCH_TABLE, _STATUS_COLUMN, _REPLACE = 3, 11, 1
_NAMES = {"CT_TBRCH": _BRANCH_TABLE, "BR_STATUS": _STATUS_COLUMN, "CT_REP": _REPLACE}


def read_outages(path: Path, branch_count: int) -> tuple[dict[str, list[int]], list[str]]:
    """Return the branch rows (from 0) that each label opens, and the labels that do more."""
    rows = read_matrices(path, ["chgtab"]).wanted.get("chgtab")
    if rows is None:
        raise InputError("not a MATPOWER change table: it has no chgtab")
    outages: dict[str, list[int]] = defaultdict(list)
    others = set()
    for row in rows:
        try:
            label, branch = str(whole(row, 1)), _opened_branch(row, branch_count)
        except InputError as error:
            raise InputError(f"{row.place}: chgtab: {error}") from None
        if branch is None:
            others.add(label)
        elif branch not in outages[label]:
            outages[label].append(branch)
    return {label: rows for label, rows in outages.items() if label not in others}, sorted(others)


def _opened_branch(row: MatrixRow, branch_count: int) -> int | None:
    if len(row.cells) != 7:
        raise InputError(f"{len(row.cells)} columns, but a change has 7")
    change = [_constant(row, column) for column in (3, 5, 6)]
    if change != [_BRANCH_TABLE, _STATUS_COLUMN, _REPLACE] or number(row, 7) != 0:
        return None
    branch = whole(row, 4)
    if not 1 <= branch <= branch_count:
        raise InputError(f"branch row {branch} is not among the case's {branch_count}")
    return branch - 1


def _constant(row: MatrixRow, column: int) -> int | None:
    cell = row.cells[column - 1]
    return _NAMES.get(cell) if cell.lstrip("-").isidentifier() else whole(row, column)
