"""The simulator: importers, feeds, recordings and studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsced_sim.feeds.rts_gmlc import rts_gmlc_case
    from rtsced_sim.importers.case import Case, NetworkAlone
    from rtsced_sim.importing import import_grid
    from rtsced_sim.pricing import Run, price_loads

__all__ = ["Case", "NetworkAlone", "Run", "import_grid", "price_loads", "rts_gmlc_case"]
_MODULES = {
    "Case": "importers.case",
    "NetworkAlone": "importers.case",
    "Run": "pricing",
    "import_grid": "importing",
    "price_loads": "pricing",
    "rts_gmlc_case": "feeds.rts_gmlc",
}


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that a command that needs none of them starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
