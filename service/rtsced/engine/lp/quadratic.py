"""The exact optimum of a program with curved columns, by way of linear programs.

1. GLOP solves the program with each curve cut into straight pieces. That gives a basis.
2. With that basis's rows tight, the conditions for an optimum are linear equations: each column
   that is between its bounds earns exactly its marginal cost. They are solved directly.
3. If the answer meets every bound, and every dual has the right sign, it is the optimum. If not,
   the curves are cut again, finely around that answer, and GLOP is called again.

Each round also cuts each curve where it would run at GLOP's prices, so the pieces converge on the
optimum even where step 2 is of no help.
"""

from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from rtsced.engine.lp import sifting
from rtsced.engine.lp.basis import optimum_on_basis, wanted
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.pieces import Pieces
from rtsced.engine.lp.program import Program
from rtsced.engine.lp.warm_start import WarmStart

_MOST_ROUNDS = 60
_PRICE_STEPS = np.array([0, 0.01, -0.01])  # where the first round cuts, in $/MWh from the estimate
_MW_SLACK, _PRICE_SLACK, _RELATIVE_SLACK = 1e-8, 2e-9, 1e-13
_EXACT_MW = 1e-6
# Pieces alone cannot come as near as that. After so many rounds, this near will do.
_STRICT_ROUNDS, _NEAR_MW, _NEAR_PRICE = 20, 1e-5, 1e-4


class NotConverged(RuntimeError):
    """The rounds ran out."""


def solve(program: Program, start: WarmStart | None) -> Vertex:
    """A curved column may lie between its bounds and yet not be in the basis."""
    if not len(program.curved):
        return sifting.solve(program, start)
    estimate = None
    cut, at = NO_INTS, NO_FLOATS
    if start:
        guess = start.guess(program)
        if (estimate := optimum_on_basis(program, guess)) and _is_optimal(program, estimate):
            return estimate
        estimate = estimate or _responding(program, guess)
    for rounds in range(_MOST_ROUNDS):
        if estimate:
            cut, at = _with_cuts(program, cut, at, estimate.duals, _PRICE_STEPS / 4**rounds)
        pieces = Pieces(program, cut, at)
        vertex = pieces.join(sifting.solve(pieces.program, estimate and pieces.split(estimate)))
        estimate = optimum_on_basis(program, vertex) or vertex
        for answer in (estimate, vertex):
            if _is_optimal(program, answer, strict=rounds < _STRICT_ROUNDS):
                return answer
        if rounds:
            cut, at = _with_cuts(program, cut, at, vertex.duals, _PRICE_STEPS[:1])
    raise NotConverged(f"sloped offers did not settle in {_MOST_ROUNDS} rounds")


def _responding(program: Program, vertex: Vertex) -> Vertex:
    values = vertex.values.copy()
    values[program.curved] = wanted(program, vertex.duals)
    return replace(vertex, values=values.clip(program.lower, program.upper))


def _with_cuts(
    program: Program, cut: Ints, at: Floats, duals: Floats, price_steps: Floats
) -> tuple[Ints, Floats]:
    new = wanted(program, duals) + price_steps[:, None] / program.curvature
    inside = (new > program.lower[program.curved]) & (new < program.upper[program.curved])
    return np.append(cut, inside.nonzero()[1]), np.append(at, new[inside])


def _is_optimal(program: Program, answer: Vertex, strict: bool = True) -> bool:
    values, duals, slack = answer.values, answer.duals, program.slack(answer.values)
    mw_slack = _MW_SLACK + _RELATIVE_SLACK * np.abs(values).max()
    tight = program.equal | (duals != 0)
    if min(slack.min(initial=0), -slack[tight].max(initial=0)) < -mw_slack:
        return False
    above, below = values - program.lower, program.upper - values
    if min(above.min(), below.min()) < -mw_slack:
        return False
    noise = _RELATIVE_SLACK * (1 + np.abs(duals).max(initial=0))
    if duals[~program.equal].min(initial=0) < -_PRICE_SLACK - noise:
        return False
    # On a gentle slope a tiny gain is many MW, and on a steep one rounding in MW is a large gain.
    allowed = np.full(len(values), _PRICE_SLACK + noise)
    allowed[program.curved] = noise + np.minimum(
        program.curvature * _EXACT_MW, _PRICE_SLACK + program.curvature * 1e-3 * mw_slack
    )
    if not strict:
        allowed[program.curved] += np.minimum(program.curvature * _NEAR_MW, _NEAR_PRICE)
    reduced = program.tangent_at(values).reduced_costs(duals)
    gains = ((reduced > allowed) & (above > mw_slack)) | ((reduced < -allowed) & (below > mw_slack))
    return not gains.any()
