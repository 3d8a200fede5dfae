"""The alternatives that a market sends under relief_curve: its responses to chosen prices.

Each flowgate's price runs in turn from 0 to its factor, with the others at their marginal values.
Between two responses on such a line, any further one is cheapest at the price where those two cost
the same, so asking there finds every corner of the curve. A large market has too many corners for
that, so the search goes first to where the next interval's prices are likely to be.
"""

import heapq
from collections.abc import Iterator
from itertools import count, islice, pairwise

import numpy as np

from rtsced.engine.arrays import Floats
from rtsced.engine.families.m2m.responses import Response, Responses

_SAME_MW = 1e-3  # two alternatives as near as this would give the line between them a noisy slope
_LEAST_GAIN = 1e-5  # $/h
_LEAST_STEP, _STEP_SHARE = 0.5, 0.1


def alternatives(
    responses: Responses, partner_prices: Floats, factors: Floats, solves: int
) -> list[Response]:
    """The response to the present prices comes first."""
    found = [responses.present]
    for each in islice(_Search(responses, partner_prices, factors), solves):
        if not any(np.abs(each.relief_mw - other.relief_mw).max() <= _SAME_MW for other in found):
            found.append(each)
    return found


class _Search:
    def __init__(self, responses: Responses, partner_prices: Floats, factors: Floats) -> None:
        self._at, self._factors = responses.at, factors
        self._own, self._theirs = responses.present.prices, np.minimum(partner_prices, factors)
        self._centre = np.minimum(self._own, factors)
        gap = np.abs(self._centre - self._theirs)
        self._step = np.maximum(gap, _STEP_SHARE * self._centre + _LEAST_STEP)
        self._gaps: list[tuple[float, int, Response, Response]] = []
        self._order = count()

    def __iter__(self) -> Iterator[Response]:
        yield (theirs := self._at(self._theirs))
        lines: list[list[Response]] = [[] for _ in self._centre]
        yield from self._along(lines, self._centre - self._step, self._centre + self._step)
        if len(lines) > 1:
            yield (free := self._at(0 * self._centre))
            self._note(free, theirs)
        yield from self._along(lines, 0 * self._centre, self._factors)
        for gate, line in enumerate(lines):
            line.sort(key=lambda each: each.prices[gate])
            for pair in pairwise(line):
                self._note(*pair)
        while self._gaps:
            _, _, low, high = heapq.heappop(self._gaps)
            prices = _where_equal(low, high)
            yield (middle := self._at(prices))
            known = min(low.value_at(middle.prices), high.value_at(middle.prices))
            if middle.value_at(middle.prices) < known - _LEAST_GAIN:
                self._note(low, middle)
                self._note(middle, high)

    def _along(self, lines: list[list[Response]], *ends: Floats) -> Iterator[Response]:
        """Solve with each flowgate in turn at each of these prices, the others at the centre."""
        for gate, line in enumerate(lines):
            for end in ends:
                prices = self._centre.copy()
                prices[gate] = np.clip(end[gate], 0, self._factors[gate])
                if all(abs(each.prices[gate] - prices[gate]) > _LEAST_STEP / 10 for each in line):
                    line.append(self._at(prices))
                    yield line[-1]

    def _note(self, low: Response, high: Response) -> None:
        """Note the most that a response between the two could save, against their distance."""
        most = (high.prices - low.prices) @ (high.relief_mw - low.relief_mw)
        if most > _LEAST_GAIN and np.abs(high.relief_mw - low.relief_mw).max() > _SAME_MW:
            nearest = self._centre.clip(*np.sort([low.prices, high.prices], axis=0))
            distance = (np.abs(nearest - self._centre) / self._step).sum()
            span = (np.abs(high.prices - low.prices) / self._step).sum()
            urgency = most / (1 + span) / (0.1 + distance) ** 2
            rank = -float(f"{urgency:.4g}")  # rounded, so that noise does not order them
            heapq.heappush(self._gaps, (rank, next(self._order), low, high))


def _where_equal(low: Response, high: Response) -> Floats:
    across = high.prices - low.prices
    share = (high.value_at(low.prices) - low.value_at(low.prices)) / (
        across @ (high.relief_mw - low.relief_mw)
    )
    prices: Floats = low.prices + np.clip(share, 0, 1) * across
    return prices
