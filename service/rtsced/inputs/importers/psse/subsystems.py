"""A .sub file's subsystems, as sets of buses.

A bus must meet each kind of condition in a group, and any one condition of a kind. A subsystem is
its own group together with each of its JOIN groups.
"""

from collections import defaultdict
from pathlib import Path

from rtsced.inputs.importers.psse.grid import PsseGrid
from rtsced.inputs.importers.psse.statements import read_statements
from rtsced_schemas import InputError

# Each condition's field in a bus's record, and how many numbers follow it. Two are a range.
_CONDITIONS = {
    **{word: (word, 1) for word in ("AREA", "ZONE", "OWNER")},
    **{f"{word}S": (word, 2) for word in ("AREA", "ZONE", "OWNER")},
    "BUS": ("I", 1),
    "BUSES": ("I", 2),
    "KVRANGE": ("BASKV", 2),
}
_Group = defaultdict[str, list[tuple[float, float]]]


def read_subsystems(path: Path, grid: PsseGrid) -> dict[str, set[str]]:
    """Return the buses by the subsystem's name, in capitals."""
    found: dict[str, list[_Group]] = {}
    groups: list[_Group] = []
    opened: list[_Group] = []
    begun = ""
    for statement in read_statements(path):
        words = list(statement.words)
        while words:
            word = words.pop(0).upper()
            if word in ("SUBSYSTEM", "SYSTEM") and words:
                if opened:
                    raise InputError(f"{begun} has no END")
                opened, begun = [_Group(list)], f"line {statement.line}: SUBSYSTEM {words[0]!r}"
                groups = list(opened)
                found.setdefault(words.pop(0).upper(), groups)
            elif word == "JOIN" and opened:
                groups.append(_Group(list))
                opened.append(groups[-1])
                if words and words[0].upper() not in (*_CONDITIONS, "END"):
                    del words[0]  # its name
            elif word == "PARTICIPATE" and opened:  # its buses share a transfer, and choose nothing
                opened.append(_Group(list))
            elif word == "END":
                del opened[-1:]
            elif opened and (condition := _condition(word, words)):
                field, low, high = condition
                opened[-1][field].append((low, high))
            else:
                what = "statements in the .sub file that are not understood, left out"
                grid.draft.note(what, repr(statement.text))
                break
    if opened:
        raise InputError(f"{begun} has no END")
    return {name: set().union(*(_buses(each, grid) for each in own)) for name, own in found.items()}


def _condition(word: str, words: list[str]) -> tuple[str, float, float] | None:
    """Take a condition's numbers from the words that follow it."""
    field, count = _CONDITIONS.get(word, ("", 0))
    try:
        numbers = [float(words.pop(0)) for _ in range(count)]
    except (IndexError, ValueError):
        return None
    return (field, numbers[0], numbers[-1]) if numbers else None


def _buses(group: _Group, grid: PsseGrid) -> set[str]:
    return {
        bus.bus()
        for bus in (grid.raw.firsts("BUS") if group else ())
        if all(any(low <= bus[field] <= high for low, high in group[field]) for field in group)
    }
