"""The conditions of each family of market rules, under the names of the engine's families."""

from rtsced.verify.families.balance import BalanceCheck
from rtsced.verify.families.fast_start import FastStartCheck
from rtsced.verify.families.offers import OffersCheck
from rtsced.verify.families.ramps import RampsCheck
from rtsced.verify.families.reserves import ReservesCheck
from rtsced.verify.families.stability import StabilityCheck
from rtsced.verify.families.transmission import TransmissionCheck
from rtsced.verify.family import FamilyCheck

FAMILIES: list[type[FamilyCheck]] = [
    OffersCheck,
    RampsCheck,
    ReservesCheck,
    StabilityCheck,
    FastStartCheck,
    BalanceCheck,
    TransmissionCheck,
]
"""Within a step, a family may use what those before it have added."""
