"""Numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Callable, Iterable

from rtsced.inputs.tables.options import DecimalMark
from rtsced.inputs.tables.workbook import Number
from rtsced_schemas import InputError

_SPACES = "' \u00a0\u202f\u2019"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_PATTERNS = {
    name: re.compile(
        rf"[-+\u2212]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[{group}{_SPACES}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_TO_PLAIN = {
    name: str.maketrans(f"{mark}\u2212", ".-", group + _SPACES)
    for name, (mark, group) in _MARKS.items()
}


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text.removesuffix("%").rstrip()) for pattern in _PATTERNS.values())


def decimal_mark(
    cells: Iterable[tuple[int, str]], delimiter: str | None, note: Callable[[str], None]
) -> DecimalMark:
    """Return the mark that a table's numbers show. 1,234 and 1.234 show nothing by themselves."""
    usual: DecimalMark = "comma" if delimiter == ";" else "point"
    sign, doubtful, some_whole = _MARKS[usual][0], None, False
    for line, cell in cells:
        text = "" if isinstance(cell, Number) else cell.removesuffix("%").rstrip()
        if "," in text or "." in text:
            fitting = [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                return fitting[0]
            if fitting and (not doubtful or (sign in doubtful[1] and sign not in text)):
                doubtful = line, text
        else:
            some_whole |= bool(text)
    if doubtful:
        line, text = doubtful
        doubt = f"line {line}: {text!r} could have three decimals or a thousands separator"
        thousands: DecimalMark = "point" if "," in text else "comma"
        decimals: DecimalMark = "comma" if "," in text else "point"
        if decimals != usual or delimiter not in (",", ";"):
            raise InputError(
                f"{doubt}; pass --decimal {thousands} if it is {read_number(text, thousands):g}, "
                f"or --decimal {decimals} if it is {read_number(text, decimals):g}"
            )
        if some_whole or delimiter == ";":
            note(
                f"{doubt}, and is read as {read_number(text, usual):g}; "
                f"if it is {read_number(text, thousands):g}, pass --decimal {thousands}"
            )
    return usual


def read_number(cell: str, mark: DecimalMark, percent: bool = False) -> float:
    mark = "point" if isinstance(cell, Number) else mark
    text = cell.removesuffix("%").rstrip() if percent else cell
    if not _PATTERNS[mark].fullmatch(text):
        raise InputError(f"{cell[:80]!r} is not a number with a decimal {mark}")
    return float(text.translate(_TO_PLAIN[mark]))
