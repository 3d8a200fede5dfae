"""Losses, linear in the net injections."""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import Floats, totals
from rtsced.grid.reference import Reference


@dataclass(frozen=True, eq=False)
class Losses:
    """An island's losses = its offset + sum(sensitivity x net injection)."""

    sensitivity: Floats  # by node
    offset_mw: Floats  # by island
    placed_mw: Floats  # by node; what is not placed sits at the reference


def linearise(reference: Reference, injection_mw: Floats) -> Losses:
    """The tangent to sum(r x flow^2) at these injections, with half a line's loss at each end."""
    topology, model = reference.topology, reference.topology.model
    nodes = len(model.node_ids)
    flows = reference.flows(injection_mw)
    loss_per_mw = model.resistance_pu * flows / model.base_mva
    sensitivity = reference.weighted_dfax(2 * loss_per_mw)
    half = loss_per_mw * flows / 2
    placed = totals(model.from_node, half, nodes) + totals(model.to_node, half, nodes)
    offset = totals(topology.island, placed - sensitivity * injection_mw, len(topology.roots))
    return Losses(sensitivity, offset, placed)


def supplied(sensitivity: Floats, offset_mw: float, share: Floats) -> Losses:
    """Losses as an energy management system gives them; islands share the offset."""
    return Losses(sensitivity, offset_mw * share, np.zeros(len(sensitivity)))
