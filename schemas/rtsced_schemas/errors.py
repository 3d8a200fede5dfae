"""The one exception for bad input, and its wording."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that is refused. The message names the file or field, and the cause."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """'; did you mean X?' for the known name nearest to a wrong one, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name[:200].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
