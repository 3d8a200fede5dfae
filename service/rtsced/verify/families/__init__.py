"""The conditions of each family of market rules, under the names of the engine's families."""

from rtsced.verify.families.aggregates import AggregatesCheck
from rtsced.verify.families.balance import BalanceCheck
from rtsced.verify.families.fast_start import FastStartCheck
from rtsced.verify.families.links import LinksCheck
from rtsced.verify.families.m2m import M2MCheck
from rtsced.verify.families.offers import OffersCheck
from rtsced.verify.families.phase_shifters import PhaseShiftersCheck
from rtsced.verify.families.ramps import RampsCheck
from rtsced.verify.families.reserves import ReservesCheck
from rtsced.verify.families.stability import StabilityCheck
from rtsced.verify.families.storage import StorageCheck
from rtsced.verify.families.transmission import TransmissionCheck
from rtsced.verify.family import FamilyCheck

FAMILIES: list[type[FamilyCheck]] = [
    OffersCheck,
    RampsCheck,
    StorageCheck,
    ReservesCheck,
    StabilityCheck,
    FastStartCheck,
    LinksCheck,
    BalanceCheck,
    PhaseShiftersCheck,
    TransmissionCheck,
    M2MCheck,
    AggregatesCheck,
]
"""Within a step, a family may use what those before it have added."""
