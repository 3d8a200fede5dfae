"""Real-time security-constrained economic dispatch."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsced.engine import Engine

__all__ = ["Engine"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that commands which solve nothing start without the solver.
    if name == "Engine":
        from rtsced.engine import Engine

        return Engine
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
