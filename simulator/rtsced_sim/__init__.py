"""The simulator: feeds, replays, studies and demos."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsced.inputs.importers.case import Case, NetworkAlone
    from rtsced.inputs.importing import import_grid
    from rtsced_sim.feeds.rts_gmlc import rts_gmlc_case
    from rtsced_sim.pricing import Run, price_loads

__all__ = ["Case", "NetworkAlone", "Run", "import_grid", "price_loads", "rts_gmlc_case"]
_MODULES = {
    "Case": "rtsced.inputs.importers.case",
    "NetworkAlone": "rtsced.inputs.importers.case",
    "Run": "rtsced_sim.pricing",
    "import_grid": "rtsced.inputs.importing",
    "price_loads": "rtsced_sim.pricing",
    "rts_gmlc_case": "rtsced_sim.feeds.rts_gmlc",
}


def __getattr__(name: str) -> Any:
    """Load a name on first use, so that a command that needs none of them starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
