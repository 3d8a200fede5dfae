"""Numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Iterable

from rtsced_schemas import InputError, limits
from rtsced_sim.tables.sheet import DecimalMark

_SPACES = "' \u00a0\u202f\u2019"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_PATTERNS = {
    name: re.compile(
        rf"[-+\u2212]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_TO_PLAIN = {
    name: str.maketrans(f"{mark}\u2212", ".-", group + _SPACES)
    for name, (mark, group) in _MARKS.items()
}


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> DecimalMark:
    """The mark that a table's numbers show. 1,234 and 1.234 show nothing by themselves."""
    usual: DecimalMark = "comma" if delimiter == ";" else "point"
    doubtful = None
    for line, text in cells:
        if "," in text or "." in text:
            fitting = [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                return fitting[0]
            if fitting and (_MARKS[usual][0] not in text or delimiter not in ",;"):
                doubtful = doubtful or (line, text)
    if doubtful:
        raise InputError(
            f"line {doubtful[0]}: {doubtful[1]!r} could have three decimals or a thousands "
            "separator; pass --decimal point or --decimal comma"
        )
    return usual


def read_mw(text: str, mark: DecimalMark) -> float:
    if not _PATTERNS[mark].fullmatch(text):
        raise InputError(f"{text!r} is not a number with a decimal {mark}")
    mw = float(text.translate(_TO_PLAIN[mark]))
    if abs(mw) > limits.MW:
        raise InputError(f"{text!r} is more than the limit of {limits.MW:,.0f} MW")
    return mw
