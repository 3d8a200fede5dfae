"""The market's variables and constraints, in a module for each family.

docs/formulation.md sets their equations side by side. `rtsced.verify.families` checks each one
from the result alone, in a module of the same name.
"""

from rtsced.families.aggregates import Aggregates
from rtsced.families.balance import Balance
from rtsced.families.coordination import Coordination
from rtsced.families.fast_start import FastStart
from rtsced.families.links import Links
from rtsced.families.offers import Offers
from rtsced.families.phase_shifters import PhaseShifters
from rtsced.families.ramps import Ramps
from rtsced.families.reserves import Reserves
from rtsced.families.stability import Stability
from rtsced.families.storage import Storage
from rtsced.families.transmission import Transmission
from rtsced.model.family import Family

# The order matters only to `limit_output`: fast-start pricing lifts a limit that ramps have set,
# and stored energy outranks both.
FAMILIES: tuple[type[Family], ...] = (
    Offers,
    Ramps,
    Reserves,
    Stability,
    FastStart,
    Storage,
    Links,
    PhaseShifters,
    Coordination,
    Balance,
    Transmission,
    Aggregates,
)
