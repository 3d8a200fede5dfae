"""Every transmission constraint: those supplied, and each facility's in each case."""

from dataclasses import dataclass
from math import inf

from rtsced.verify.rule_book import ConstraintTerms
from tests.reference.links import injected
from tests.reference.program import times, total


@dataclass
class Row:
    """flow = constant + terms, held to the target."""

    key: tuple
    flow: dict
    constant: float
    target: float
    terms: ConstraintTerms
    facility: dict


def initial_injections(snapshot):
    loads = snapshot.loads if snapshot.initial_loads is None else snapshot.initial_loads
    return total(
        times(-1, loads),
        *({r.node: r.initial_mw or 0} for r in snapshot.resources),
        *(injected(link, link.initial_mw or 0) for link in snapshot.links),
    )


def transmission_rows(snapshot, grid, book, line_losses):
    rows, initial = [], initial_injections(snapshot)
    for given in snapshot.constraints:
        terms = book.of_supplied(given)
        flow = {("injection", node): dfax for node, dfax in given.dfax.items()}
        constant = given.initial_flow_mw - sum(f * initial.get(n, 0) for n, f in given.dfax.items())
        target = given.limit_mw - abs(given.limit_mw) * (100 - terms.control_percent) / 100
        facility = dict.fromkeys(terms.penalty, given.id)
        rows.append(Row((given.id, "forward"), flow, constant, target, terms, facility))
    repeats, tightest = grid.repeats(line_losses), {}
    for case in sorted(grid.cases, key=lambda name: (not grid.outages[name].plain, name or "")):
        for monitored in grid.facilities:
            if not (flow := grid.flow_of(monitored, case)):
                continue
            name = f"{monitored.id}|{case}" if case else monitored.id
            terms, facility = book.with_facilities(monitored.id, case)
            ratings = snapshot.ratings.get(monitored.id, monitored)
            for direction, sign in (("forward", 1), ("reverse", -1)):
                target = _rating(ratings, direction, case) * terms.control_percent / 100
                if (case, monitored.id) in repeats and terms == book.of_network(monitored.id):
                    if target >= tightest.get((monitored.id, direction), inf):
                        continue
                    tightest[monitored.id, direction] = target
                if target < inf:
                    key = name, direction
                    rows.append(Row(key, times(sign, flow), 0, target, terms, facility))
    return rows


def _rating(ratings, direction, case):
    forward = (case and ratings.emergency_mw) or ratings.normal_mw
    reverse = (case and ratings.reverse_emergency_mw) or ratings.reverse_normal_mw
    return (direction == "reverse" and reverse) or forward or inf
