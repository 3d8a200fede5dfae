"""How a check fails, and how near is near enough."""

from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Literal, TypeVar

# Results are rounded to 1e-6 and the solver works to about the same. A flow sums thousands of
# such errors; a tenth of the cent that users settle on leaves room for them.
MW = 1e-3
PRICE = 1e-3
RELATIVE = 1e-7
ROUNDING = 1e-6
"""The last decimal of a published figure, for errors that time or efficiency magnifies."""

Check = Literal[
    "inputs", "limits", "balance", "rule", "flow", "outcome", "prices", "optimality", "totals"
]
Item = TypeVar("Item")


class VerificationError(Exception):
    """The first thing that is wrong with a result."""

    def __init__(self, check: Check, message: str) -> None:
        super().__init__(check, message)
        self.check = check
        self.message = message

    def __str__(self) -> str:
        return f"{self.check}: {self.message}"


def shown(value: object) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value + 0.0:,.4f}".rstrip("0").rstrip(".")
    return "null" if value is None else str(value)


def near(found: object, expected: object, tolerance: float = MW) -> bool:
    if isinstance(expected, float) and isinstance(found, (float, int)):
        return abs(found - expected) <= tolerance + RELATIVE * abs(expected)
    return found == expected


def mismatch(
    check: Check, subject: str, field: str, found: object, expected: object
) -> VerificationError:
    message = f"{subject}: {field} is {shown(found)}, but should be {shown(expected)}"
    return VerificationError(check, message)


def expect(
    check: Check, subject: str, part: object, *, within: float = MW, **expected: object
) -> None:
    """Each named field of a part of the result has the value given."""
    fields = vars(part)
    for field, value in expected.items():
        if fields[field] != value and not near(fields[field], value, within):
            raise mismatch(check, subject, field, fields[field], value)


def listed(field: str, items: list[Item], ids: list[str]) -> list[Item]:
    """The items in the order of `ids`, which they must match one for one."""
    found = list(map(attrgetter("id"), items))
    return items if found == ids else [items[at] for at in order_of(field, found, ids)]


def order_of(field: str, found: list[str], wanted: list[str]) -> list[int]:
    require_ids(field, found, wanted)
    positions = {name: at for at, name in enumerate(found)}
    return [positions[name] for name in wanted]


def require_known(field: str, found: Collection[str], known: Iterable[str]) -> None:
    """A result names nothing that the inputs lack."""
    if found and (unknown := set(found).difference(known)):
        raise VerificationError("inputs", f"{field}: {min(unknown)} is not in the inputs")


def require_ids(field: str, found: Iterable[str], wanted: Iterable[str]) -> None:
    names, known = list(found), set(wanted)
    if len(names) == len(known) and known == set(names):
        return
    if missing := known.difference(names):
        raise VerificationError("inputs", f"{field}: {min(missing)} is missing")
    require_known(field, names, known)
    raise VerificationError("inputs", f"{field}: an entry is given twice")
