"""The market's variables and constraints, in a module for each family.

docs/formulation.md sets their equations side by side. `rtsced.verify.families` checks each one
from the result alone, in a module of the same name.
"""

from rtsced.engine.families.aggregates import Aggregates
from rtsced.engine.families.balance import Balance
from rtsced.engine.families.fast_start import FastStart
from rtsced.engine.families.links import Links
from rtsced.engine.families.m2m import M2M
from rtsced.engine.families.offers import Offers
from rtsced.engine.families.phase_shifters import PhaseShifters
from rtsced.engine.families.ramps import Ramps
from rtsced.engine.families.reserves import Reserves
from rtsced.engine.families.stability import Stability
from rtsced.engine.families.storage import Storage
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.model.family import Family

# The order matters in two steps. In `limit_output`, fast-start pricing lifts a limit that ramps
# have set, and stored energy outranks both. In `bound_energy_prices`, links carry to other islands
# the prices that the families before them have left.
FAMILIES: tuple[type[Family], ...] = (
    Offers,
    Ramps,
    Reserves,
    Stability,
    FastStart,
    Storage,
    Links,
    PhaseShifters,
    M2M,
    Balance,
    Transmission,
    Aggregates,
)
