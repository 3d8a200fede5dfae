"""Why a price, a constraint or a resource is where it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsced.explain.models import Explanation
    from rtsced.explain.questions import explain, explain_journal

__all__ = ["Explanation", "explain", "explain_journal"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that what only shows an explanation starts without the solver.
    if name in __all__:
        return getattr(import_module("rtsced.explain.questions"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
