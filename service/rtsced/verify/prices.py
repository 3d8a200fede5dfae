"""The prices that support a run, and the published LMPs that follow from them."""

from functools import cached_property

import numpy as np

from rtsced.verify.audit import Audit
from rtsced.verify.columns import FieldColumns, Floats, Indices, first
from rtsced.verify.failure import PRICE, RELATIVE, ROUNDING, listed, mismatch
from rtsced.verify.power_system import PowerSystem


class SupportingPrices:
    """One run's shadow prices, which the families fill in.

    A resource has two more, which no result reports: c, the value of a MW of its capacity, and m,
    that of a MW less of its committed minimum. Its answer is optimal if some c and m fit.
    """

    energy: Floats
    """By island."""
    congestion: Floats
    """By node."""
    on_branches: Floats
    """By branch: what a MW more of its base flow costs, in all the rows that depend on it."""
    resource_congestion: Floats
    link_end_congestion: Floats
    """What each earns beyond its node's price, in the rows of contingencies that lose it."""
    stability_charge: Floats
    """By resource: what a MW of energy or reserve pays under its stability limits."""
    energy_margins: tuple[Floats, Floats]
    """By resource: the least and the most that its output allows c - m to be."""
    reserve_margins: tuple[Floats, Floats]
    """By resource: the least and the most that its reserves allow c to be."""

    def __init__(self, system: PowerSystem) -> None:
        self._system = system
        self.output_charge = np.zeros(len(system.online))
        """By resource: what a MW of energy alone pays in the rows of any family, such as ramps."""
        self._ramp_rounding = 0.0
        self.stored_energy_cost: tuple[Floats, Floats] | tuple[float, float] = 0.0, 0.0
        """By resource: the least and the most that a MW of output can be said to pay for it."""
        self.backing_charge: Floats | float = 0.0
        """By resource: what a MW of reserve pays for the energy behind it."""

    def charge_for_ramps(self, ramp_prices: Floats, times: float) -> None:
        self.output_charge += times * ramp_prices
        self._ramp_rounding += abs(times) * (ROUNDING + RELATIVE * np.abs(ramp_prices).max())

    def charge_for_storage(self, at: Indices, least: Floats, most: Floats, backing: Floats) -> None:
        spread = np.zeros((3, len(self._system.online)))
        spread[:, at] = least, most, backing
        self.stored_energy_cost, self.backing_charge = (spread[0], spread[1]), spread[2]

    @cached_property
    def at_resources(self) -> Floats:
        """What a MW of energy earns."""
        at_node = self._at_nodes(self._system.node_of)
        return at_node + self.resource_congestion - self.stability_charge - self.output_charge

    def at_link_ends(self, link: int) -> list[float]:
        """What a MW that a link injects earns, at its from_node and at its to_node."""
        at_node = self._at_nodes(np.array(self._system.links[link].nodes))
        ends: list[float] = (at_node + self.link_end_congestion[2 * link : 2 * link + 2]).tolist()
        return ends

    def _at_nodes(self, nodes: Indices) -> Floats:
        system = self._system
        delivered = 1 - system.loss_sensitivity[nodes]
        lmp: Floats = self.energy[system.island[nodes]] * delivered + self.congestion[nodes]
        return lmp

    @cached_property
    def tolerance(self) -> float:
        """The solver's error grows with the largest price in play."""
        in_play = [self.energy, self.congestion, self.resource_congestion]
        largest = np.abs(np.concatenate(in_play)).max(initial=0.0)
        return PRICE + RELATIVE * float(largest)

    @property
    def resource_tolerance(self) -> float:
        return self.tolerance + self._ramp_rounding


def check_lmps(audit: Audit, prices: SupportingPrices) -> None:
    """lmp = energy + congestion + loss, where loss = -energy x loss sensitivity."""
    system, result = audit.system, audit.result
    islands = listed("islands", result.islands, system.islands)
    energy = np.array([island.energy_price for island in islands], dtype=float)[system.island]
    congestion = np.where(system.energised, prices.congestion, np.nan)
    loss = -energy * system.loss_sensitivity
    lmp = energy + congestion + loss
    own_lmp = lmp[system.node_of] + prices.resource_congestion
    at_nodes = {"energy": energy, "loss": loss, "congestion": congestion, "lmp": lmp}
    if not audit.before:  # a later interval publishes none
        nodes = FieldColumns(audit.whole.lmps)
        nodes.match("lmps", "node", system.node_ids)
        at_nodes = nodes.table(*at_nodes)
    at_resources = audit.published_resources.numbers("lmp")
    for kind, ids, field, found, expected in (
        ("node", system.node_ids, "energy", at_nodes["energy"], energy),
        ("node", system.node_ids, "loss", at_nodes["loss"], loss),
        ("node", system.node_ids, "congestion", at_nodes["congestion"], congestion),
        ("node", system.node_ids, "lmp", at_nodes["lmp"], lmp),
        ("resource", system.resource_ids, "lmp", at_resources, own_lmp),
    ):
        wrong = np.abs(found - expected) > prices.tolerance + RELATIVE * np.abs(expected)
        if (at := first(wrong | (np.isnan(found) != np.isnan(expected)))) is not None:
            values = (None if np.isnan(price) else price for price in (found[at], expected[at]))
            raise mismatch("prices", f"{kind} {ids[at]}", field, *values)
    audit.node_prices = {
        field: np.where(system.energised, found, 0.0) for field, found in at_nodes.items()
    }
