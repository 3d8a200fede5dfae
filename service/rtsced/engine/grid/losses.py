"""Losses, linear in the net injections."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Flags, Floats, totals
from rtsced.engine.grid.reference import Reference

_FAR_SHARE, _FAR_MW = 0.25, 0.1
_NEGATIVE_MW = -0.001


@dataclass(frozen=True, eq=False)
class Losses:
    """An island's losses = its offset + sum(sensitivity x net injection)."""

    sensitivity: Floats  # by node
    offset_mw: Floats  # by island
    placed_mw: Floats  # by node; what is not placed sits at the reference


def linearise(reference: Reference, injection_mw: Floats, slope: Floats | None = None) -> Losses:
    """Return the tangent to sum(r x flow^2) here, with half a line's loss at each end.

    With `slope`, the plane through the same point that has those sensitivities.
    """
    topology, model = reference.topology, reference.topology.model
    nodes = len(model.node_ids)
    flows = reference.flows(injection_mw)
    loss_per_mw = model.resistance_pu * flows / model.base_mva
    sensitivity = reference.weighted_dfax(2 * loss_per_mw) if slope is None else slope
    half = loss_per_mw * flows / 2
    placed = totals(model.from_node, half, nodes) + totals(model.to_node, half, nodes)
    offset = totals(topology.island, placed - sensitivity * injection_mw, len(topology.roots))
    return Losses(sensitivity, offset, placed)


def far_off(reference: Reference, losses: Losses, injection_mw: Floats) -> Flags:
    """Return, by island, whether the linear losses miss sum(r x flow^2) at these injections by more
    than a quarter, or are negative where that is not."""
    topology, model = reference.topology, reference.topology.model
    islands, island = len(topology.roots), topology.island[model.from_node]
    branch_mw = model.resistance_pu * reference.flows(injection_mw) ** 2 / model.base_mva
    true_mw, size_mw = totals(island, branch_mw, islands), totals(island, abs(branch_mw), islands)
    linear_mw = losses.offset_mw + totals(
        topology.island, losses.sensitivity * injection_mw, islands
    )
    far: Flags = np.abs(linear_mw - true_mw) > _FAR_SHARE * size_mw + _FAR_MW
    return far | ((linear_mw < _NEGATIVE_MW) & (true_mw >= 0))


def supplied(sensitivity: Floats, offset_mw: float, share: Floats) -> Losses:
    """Return losses as an energy management system gives them; islands share the offset."""
    return Losses(sensitivity, offset_mw * share, np.zeros(len(sensitivity)))
