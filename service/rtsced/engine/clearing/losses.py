"""Where computed losses are linearised, and again if the dispatch ends far from there."""

from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import Floats
from rtsced.engine.grid.losses import Losses, far_off, linearise
from rtsced.engine.grid.reference import Reference
from rtsced.engine.model.family import LossPoints
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution
from rtsced_schemas import InputError

# Each tangent can send the dispatch to where the next one sends it back. After so many, the slope
# stays and only the level moves, which changes the dispatch by no more than the losses.
_MOST_TANGENTS = 3
_MOST_LEVELS = 3
_MOST_SENSITIVITY = 10


class LossModel:
    def __init__(self, interval: Interval, first: Interval) -> None:
        self._interval = interval
        self._reference = interval.reference if interval.snapshot.compute_losses else None
        self._corrections = 0
        self.points = LossPoints()
        self.losses: Losses = interval.supplied_losses()
        initial_mw = np.append(
            first.fleet.initial_mw[first.fleet.online], first.initial_terminal_mw
        )
        self.needs_lossless_run = bool(self._reference and np.isnan(initial_mw).any())
        if self._reference and not self.needs_lossless_run:
            self.losses = self._linearised(self._reference, interval.initial_injection_mw())

    def start_from(self, lossless: Solution) -> None:
        if self._reference and self.needs_lossless_run:
            self.points = LossPoints(lossless=lossless)
            self.losses = self._linearised(*self._state(self._reference, lossless))

    def _state(self, reference: Reference, solution: Solution) -> tuple[Reference, Floats]:
        turned = reference.turned(self._interval.shifted, solution.shift_degrees)
        return turned, self._interval.net_injection_mw(solution.site_mw)

    def correct(self, dispatch: Solution) -> bool:
        """Linearise at this dispatch if the losses are far off there. True if they have changed."""
        if not self._reference:
            return False
        reference, injection_mw = self._state(self._reference, dispatch)
        if not far_off(reference, self.losses, injection_mw).any():
            return False
        self._corrections += 1
        if self._corrections <= _MOST_TANGENTS:
            self.points = replace(self.points, tangent=dispatch)
            self.losses = self._linearised(reference, injection_mw)
        elif self._corrections <= _MOST_TANGENTS + _MOST_LEVELS:
            self.points = replace(self.points, level=dispatch)
            self.losses = self._linearised(reference, injection_mw, self.losses.sensitivity)
        else:
            self.points = replace(self.points, far_off=True)
        return not self.points.far_off

    def _linearised(
        self, reference: Reference, injection_mw: Floats, slope: Floats | None = None
    ) -> Losses:
        interval, losses = self._interval, linearise(reference, injection_mw, slope)
        absurd = np.abs(losses.sensitivity) > _MOST_SENSITIVITY
        generating = interval.resource_node[interval.fleet.online]
        absurd[generating] |= losses.sensitivity[generating] >= 1  # all of a MW would be lost
        if absurd.any():
            node = int(absurd.argmax())
            raise InputError(
                f"compute_losses: losses would change by {losses.sensitivity[node]:.3g} MW for "
                f"each MW injected at node {interval.node_ids[node]!r}, which no real network "
                "does; check resistance_pu, base_mva and the MW behind the flows"
            )
        return losses
