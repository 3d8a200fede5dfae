"""What an explanation claims, from the reference's answer to a changed input.

The reference shares no code with the engine or with `rtsced.explain`.
"""

from datetime import datetime
from pathlib import Path

from rtsced.store.history import History
from rtsced_schemas import Ratings
from tests.reference.clearing import Clearing

_STEP_MW = 0.01  # a whole MW could pass the end of a block


def case_of(explanation):
    """The inputs of the interval that it explains, from the journal in the present folder."""
    start = datetime.fromisoformat(explanation["interval_start"])
    with History.open(Path("data")) as journal:
        return journal.case(
            journal.find(start, explanation["market_type"], explanation["revision"])
        )


def moves_for_load(case, node):
    return _moves(case, ("load", node), _STEP_MW)


def moves_for_relief(case, row):
    return _moves(case, ("row", (row["id"], row["direction"])), -_STEP_MW)


def relief_used(case, row):
    """How much higher the flow is once its facility's rating is out of reach."""
    vast = {row["monitored_facility"]: Ratings(normal_mw=1e6)}
    free = case.snapshot.model_copy(update={"ratings": vast})
    held_mw, free_mw = (
        Clearing(snapshot, case.network, case.rules).flows[row["id"], row["direction"]]
        for snapshot in (case.snapshot, free)
    )
    return free_mw - held_mw


def _moves(case, name, shift_mw):
    """For each MW by which one row of the pricing run is shifted, with the losses held."""
    run = Clearing(case.snapshot, case.network, case.rules).pricing_run
    shifted = run.lp.copy()
    terms, sense, mw = shifted.rows[name]
    shifted.rows[name] = terms, sense, mw + shift_mw
    before, after = (lp.minimise(run.model.cost) for lp in (run.lp, shifted))
    moves = {r: (after(mw) - before(mw)) / _STEP_MW for r, mw in run.model.mw.items()}
    return {resource: mw for resource, mw in moves.items() if abs(mw) > 1e-5}
