"""How each family words what it does to a resource, in a module of the engine's name for it."""

from rtsced.explain.attribution import Wording
from rtsced.explain.families.fast_start import FastStartWording
from rtsced.explain.families.ramps import RampWording
from rtsced.explain.families.reserves import ReserveWording
from rtsced.explain.families.stability import StabilityWording
from rtsced.explain.families.storage import StorageWording

# Where two limits hold a resource alike, the first is named. Stored energy outranks ramp rates.
WORDINGS: tuple[Wording, ...] = (
    StorageWording(),
    RampWording(),
    StabilityWording(),
    ReserveWording(),
    FastStartWording(),
)
