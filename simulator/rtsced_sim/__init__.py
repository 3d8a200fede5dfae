"""The simulator: importers, feeds, recordings and studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsced_sim.importers.case import Case, NetworkAlone
    from rtsced_sim.importing import import_grid

__all__ = ["Case", "NetworkAlone", "import_grid"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that a command that needs none of them starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "importing" if name == "import_grid" else "importers.case"
    return getattr(import_module(f"{__name__}.{module}"), name)
