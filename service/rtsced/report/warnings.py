"""What an operator should know about an interval."""

from collections.abc import Iterator

import numpy as np

from rtsced.arrays import MW_TOLERANCE
from rtsced.dispatch.clearing import Clearing
from rtsced_schemas.result import ResultWarning

_MOST_NAMED = 5


def warnings(clearing: Clearing, unenforced: list[str]) -> list[ResultWarning]:
    interval = clearing.interval
    found = [
        *interval.fleet.warnings(),
        *(warning for group in interval.stability_groups for warning in group.warnings()),
        *interval.rule_book.passed_over.values(),
    ]
    notes = [*_imbalances(clearing), *_unknown_constraints(clearing), *_initial_loads(clearing)]
    if unenforced:
        message = f"contingencies not enforced, as they split the network: {_some(unenforced)}"
        notes.append(("splitting_contingencies", message))
    found += [ResultWarning(code=code, message=message) for code, message in dict.fromkeys(notes)]
    return sorted(found, key=lambda warning: (warning.code, warning.message))


def _imbalances(clearing: Clearing) -> Iterator[tuple[str, str]]:
    interval, imbalance_mw = clearing.interval, clearing.dispatch.imbalance_mw
    if dead := [interval.island_ids[island] for island in np.flatnonzero(~interval.live)]:
        yield "dead_island", f"islands with no online resource have no prices: {_some(dead)}"
    for island in np.flatnonzero(np.abs(imbalance_mw) > MW_TOLERANCE):
        code = "shortage" if imbalance_mw[island] > 0 else "surplus"
        name, mw = interval.island_ids[island], abs(imbalance_mw[island])
        yield code, f"island {name} has a {code} of {mw:.3f} MW"


def _unknown_constraints(clearing: Clearing) -> Iterator[tuple[str, str]]:
    network = clearing.transmission.network
    known = {row.id for row in clearing.transmission.supplied}
    known.update(network.terms.known_names if network else ())
    for rule, name in clearing.interval.rule_book.named:
        if name not in known:
            yield (
                "unknown_constraint",
                f"{rule} names the constraint {name!r}, which is in neither this snapshot nor "
                "its network; is it mistyped?",
            )


def _initial_loads(clearing: Clearing) -> Iterator[tuple[str, str]]:
    snapshot = clearing.interval.snapshot
    if snapshot.initial_loads is not None and (snapshot.constraints or snapshot.compute_losses):
        missing = snapshot.loads.keys() - snapshot.initial_loads.keys()
        if loaded := sorted(node for node in missing if snapshot.loads[node]):
            yield "initial_load_missing", f"initial_loads is read as 0 MW at {_some(loaded)}"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
