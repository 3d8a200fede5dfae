"""A .con file's cases, and its rules for single and double outages, before any is looked up."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rtsced.inputs.importers.psse.grid import Key
from rtsced.inputs.importers.psse.statements import Statement, read_statements
from rtsced_schemas import InputError

CIRCUIT = "(?: (?:CKT|CIRCUITS?|CIRCUT) @)?"
_RULE = "(SINGLE|DOUBLE) (BRANCH|LINE|UNIT|MACHINE|TIE) (?:IN|FROM) SUBSYSTEM @( 3WLOWVOLTAGE)?"
_SKIPPED = f"(?:FROM )?(?:BUS )?# TO (?:BUS )?#{CIRCUIT}"


class OutageRule(NamedTuple):
    double: bool
    kind: str  # BRANCH, LINE, TIE, UNIT or MACHINE
    subsystem: str
    with_three_windings: bool


def key_of(*buses_and_circuit: str) -> Key:
    *buses, circuit = buses_and_circuit
    return frozenset(str(int(bus)) for bus in buses if bus), circuit.upper() or "1"


@dataclass
class ContingencyFile:
    cases: list[tuple[str, list[Statement]]] = field(default_factory=list)
    rules: list[OutageRule] = field(default_factory=list)
    skipped: set[Key] = field(default_factory=set)
    unread: list[Statement] = field(default_factory=list)


def read_contingency_file(path: Path) -> ContingencyFile:
    found, statements = ContingencyFile(), read_statements(path)
    for statement in statements:
        if statement.keyword == "END":
            found.unread += statements
        elif statement.keyword == "CONTINGENCY":
            found.cases.append(("".join(statement.words[1:2]), _block(statement, statements)))
        elif statement.keyword == "SKIP":
            for line in _block(statement, statements):
                if branch := line.match(_SKIPPED):
                    found.skipped.add(key_of(*branch))
                else:
                    found.unread.append(line)
        elif rule := statement.match(_RULE):
            order, kind, subsystem, banks = rule
            found.rules.append(
                OutageRule(order.upper() == "DOUBLE", kind.upper(), subsystem, bool(banks))
            )
        else:
            found.unread.append(statement)
            _pass_over_dispatch(statement, statements)
    return found


def _block(opening: Statement, statements: Iterator[Statement]) -> list[Statement]:
    """Take the statements up to the next END."""
    block: list[Statement] = []
    for statement in statements:
        if statement.keyword == "END":
            return block
        if statement.keyword == "CONTINGENCY":
            break
        block.append(statement)
        _pass_over_dispatch(statement, statements)
    raise InputError(f"line {opening.line}: {opening.text[:80]} has no END")


def _pass_over_dispatch(statement: Statement, statements: Iterator[Statement]) -> None:
    """A statement on dispatch opens a block, which has an END of its own."""
    if statement.match("(?:.* )?DISPATCH|DEFAULT DISPATCH.*") is not None:
        _block(statement, statements)
