"""An interval's prices, and their energy component while the scarcity rules settle it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced_schemas.rules import PricingRules


@dataclass
class EnergyPrices:
    """The energy component in each island. It is NaN in a dead one."""

    published: Floats
    uncapped: Floats
    cap_causes: dict[int, str] = field(default_factory=dict)  # by island, as a clause

    @classmethod
    def under_imbalance(
        cls, duals: Floats, imbalance_mw: Floats, rules: PricingRules
    ) -> "EnergyPrices":
        """A short island is at the shortage cap, and one in surplus is at the surplus price."""
        short, long = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
        uncapped = np.where(short, np.maximum(duals, rules.shortage_cap), duals)
        uncapped = np.where(long, np.minimum(duals, rules.surplus_price), uncapped)
        published = np.select([short, long], [rules.shortage_cap, rules.surplus_price], duals)
        return cls(np.where(np.isnan(duals), np.nan, published), uncapped)

    def cap(self, islands: Flags, price: float, cause: str) -> None:
        self.published[islands] = np.minimum(self.published[islands], price)
        self.cap_causes |= dict.fromkeys(np.flatnonzero(islands).tolist(), cause)


class Congestion(NamedTuple):
    by_node: Floats
    site_adder: Floats  # what each site earns above its node's LMP, where a contingency loses it


@dataclass(frozen=True)
class Prices:
    """Each is NaN in a dead island."""

    by_island: EnergyPrices
    site_adder: Floats
    energy: Floats  # by node, as are the rest
    congestion: Floats
    loss: Floats

    @property
    def lmp(self) -> Floats:
        return self.energy + self.congestion + self.loss

    def at_sites(self, nodes: Ints) -> Floats:
        """Return each site's own price, given its node."""
        return self.lmp[nodes] + self.site_adder
