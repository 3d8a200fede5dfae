"""The one exception for bad input, and its wording."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Input that is refused. The message names the file or field, and the cause."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """'; did you mean X?' for the known name nearest to a wrong one, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name[:200].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name on a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
