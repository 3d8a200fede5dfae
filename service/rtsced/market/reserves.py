"""Reserve offers and requirements as arrays."""

from operator import attrgetter
from typing import get_args

import numpy as np

from rtsced.arrays import Flags, Floats, totals
from rtsced.market.fleet import Fleet
from rtsced_schemas import ReserveRequirement
from rtsced_schemas.fields import Product

PRODUCTS: tuple[Product, ...] = get_args(Product)  # each counts toward those after it


class Reserves:
    """Only the offers that can count toward a requirement, by resource and then product."""

    def __init__(
        self, requirements: list[ReserveRequirement], fleet: Fleet, connected: Flags
    ) -> None:
        self.requirements = sorted(requirements, key=attrgetter("id"))
        self.requirement_mw = np.array([r.requirement_mw for r in self.requirements], float)
        self.extra_mw = np.array([r.extra_mw for r in self.requirements], float)
        # By requirement, the resources in its zone.
        self.zones = np.ones((len(requirements), len(fleet)), bool)
        for zone, requirement in zip(self.zones, self.requirements, strict=True):
            if requirement.resources is not None:
                zone[:] = False
                zone[[fleet.index[name] for name in requirement.resources]] = True

        able = connected & ~fleet.out_of_range & self.zones.any(axis=0)
        offers = sorted(
            (position, PRODUCTS.index(product), offer.max_mw, offer.price)
            for position in np.flatnonzero(able).tolist()
            for product, offer in fleet.resources[position].reserve_offers.items()
            if offer.max_mw > 0 and (fleet.online[position] or product != "synchronized")
        )
        table = np.array(offers, float).reshape(-1, 4).T
        resource, product = table[:2].astype(np.intp)
        wanted = np.array([PRODUCTS.index(r.product) for r in self.requirements], np.intp)
        counts = self.zones[:, resource] & (product <= wanted[:, None])
        useful = counts.any(axis=0)
        self.resource, self.product = resource[useful], product[useful]
        self.max_mw, self.price = table[2, useful], table[3, useful]
        self.counts: Flags = counts[:, useful]  # by requirement and offer
        self._resources = len(fleet)

    def cleared_mw(self, offer_mw: Floats) -> Floats:
        cleared: Floats = self.counts @ offer_mw
        return cleared

    def shortfall_mw(self, offer_mw: Floats) -> Floats:
        return np.maximum(self.requirement_mw - self.cleared_mw(offer_mw), 0)

    def held_mw(self, offer_mw: Floats) -> Floats:
        """By resource, of all products."""
        return totals(self.resource, offer_mw, self._resources)
