"""The storage among a snapshot's resources."""

from itertools import compress

import numpy as np

from rtsced.verify.columns import FieldColumns, Floats
from rtsced_schemas.snapshot import Storage


class Stores:
    """Arrays are by storage resource, and `at` has their places among all the resources."""

    def __init__(self, resource_ids: list[str], given: list[Storage | None]) -> None:
        places = [*compress(range(len(given)), given)] if any(given) else []
        self.at, self.ids = np.array(places, dtype=np.intp), [resource_ids[at] for at in places]
        if not places:
            return
        columns = FieldColumns(filter(None, given))
        self.initial_mwh = columns.numbers("energy_mwh")
        self.min_mwh = columns.numbers("min_energy_mwh")
        self.max_mwh = columns.numbers("max_energy_mwh")
        self.final_mwh = np.fmax(columns.numbers("final_energy_mwh"), self.min_mwh)
        self.per_mwh_charged = columns.numbers("charge_efficiency")
        self.per_mwh_discharged = 1 / columns.numbers("discharge_efficiency")
        """The MWh that enter the store, and that leave it."""

    def __bool__(self) -> bool:
        return bool(self.ids)

    def drawn_mw(self, mw: Floats) -> Floats:
        """From the store, at these net outputs."""
        return mw * np.where(mw > 0, self.per_mwh_discharged, self.per_mwh_charged)

    def first_range_mw(self, hours: float) -> tuple[Floats, Floats]:
        """The outputs that fill each, and that empty it, in the first interval."""
        return (
            (self.initial_mwh - self.max_mwh) / (hours * self.per_mwh_charged),
            (self.initial_mwh - self.min_mwh) / (hours * self.per_mwh_discharged),
        )
