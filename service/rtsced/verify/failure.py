"""How a check fails, and how near is near enough."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Literal, TypeVar

# Results are rounded to 1e-6 and the solver works to about the same. A flow sums thousands of
# such errors; a tenth of the cent that users settle on leaves room for them.
MW = 1e-3
PRICE = 1e-3
RELATIVE = 1e-7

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
    if isinstance(found, float | int) and isinstance(expected, float):
        return abs(found - expected) <= tolerance + RELATIVE * abs(expected)
    return found == expected


def expect(
    check: Check, subject: str, part: object, *, within: float = MW, **expected: object
) -> None:
    """Each named field of a part of the result has the value given."""
    for field, value in expected.items():
        found = getattr(part, field)
        if found != value and not near(found, value, within):
            raise VerificationError(
                check, f"{subject}: {field} is {shown(found)}, but should be {shown(value)}"
            )


def listed(field: str, items: list[Item], ids: Iterable[str], key: str = "id") -> list[Item]:
    """The items in the order of `ids`, which they must match one for one."""
    wanted, found = list(ids), list(map(attrgetter(key), items))
    if found == wanted:
        return items
    require_ids(field, found, wanted)
    by_id = dict(zip(found, items, strict=True))
    return [by_id[name] for name in wanted]


def require_ids(field: str, found: Iterable[str], wanted: Iterable[str]) -> None:
    names, known = list(found), set(wanted)
    if missing := known.difference(names):
        raise VerificationError("inputs", f"{field}: {min(missing)} is missing")
    if unknown := set(names) - known:
        raise VerificationError("inputs", f"{field}: {min(unknown)} is not in the inputs")
    if len(names) > len(known):
        raise VerificationError("inputs", f"{field}: an entry is given twice")
