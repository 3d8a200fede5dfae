"""What the engine's result must have in common with the reference's clearing."""

from pytest import approx

from rtsced_schemas import Result
from tests.reference.offers import production_cost
from tests.reference.program import total
from tests.reference.published import PARTS


def close(value):
    return approx(value, abs=1e-3, rel=1e-6)


def assert_same_dispatch(snapshot, result, clearing):
    run = clearing.dispatch_run
    for island in result.islands:
        if island.id in clearing.grid.live:
            assert island.shortage_mw == close(run.imbalance["shortage", island.id]), island
            assert island.surplus_mw == close(run.imbalance["surplus", island.id]), island
    expected = {name: run.dispatch(mw) for name, mw in run.model.mw.items()}
    assert {r.id: r.mw for r in result.resources} == close(expected), "MW"
    assert {link.id: link.mw for link in result.links} == close(run.link_mw), "links"
    lost = {link.id: abs(run.link_mw[link.id]) * link.loss_percent / 100 for link in snapshot.links}
    assert {link.id: link.loss_mw for link in result.links} == close(lost), "links' losses"
    assert {s.branch for s in result.phase_shifters} == {s.branch for s in snapshot.phase_shifters}
    for shifter in result.phase_shifters:
        values = run.dispatch.values
        assert shifter.degrees == close(values["degrees", shifter.branch]), "angle"
        assert shifter.flow_mw == close(values.get(("flow", None, shifter.branch), 0)), shifter
    for resource in result.resources:
        held = {p: run.dispatch(r) for p, r in run.model.reserves[resource.id].items()}
        for product in held.keys() | resource.reserves.keys():
            assert resource.reserves.get(product, 0) == close(held.get(product, 0)), resource
    for row in result.constraints:
        assert (row.id, row.direction) in clearing.flows, f"{row.id} repeats another row"
        assert row.flow_mw == close(clearing.flows[row.id, row.direction]), row
    cost = sum(production_cost(r, expected[r.id]) for r in snapshot.resources)
    assert result.production_cost == approx(cost, abs=0.02), "cost"
    if isinstance(result, Result):
        assert result.unenforced_contingencies == sorted(clearing.grid.unenforced)


def assert_same_prices(result, clearing):
    for run, proof, field in (
        (clearing.dispatch_run, result.runs[0], "dispatch_marginal_value"),
        (clearing.pricing_run, result.runs[-1], "marginal_value"),
    ):
        values = dict.fromkeys(run.model.values, 0) | proof.reserve_prices
        values |= {(row.id, row.direction): getattr(row, field) for row in result.constraints}
        least = run.prices(total(*run.model.values.values()))
        assert sum(values.values()) == close(least), f"tie rule 1, {field}"
        energy = {name: run.prices.values["balance", name] for name in clearing.grid.live}
        assert proof.energy_prices == close(energy), f"tie rule 2, {field}"
        expected = {name: run.prices(value) for name, value in run.model.values.items()}
        assert values == close(expected), f"tie rule 3, {field}"
    for node, lmp in supporting_lmps(result, clearing).items():
        assert lmp == close(clearing.pricing_run.prices.values["load", node]), node
    assert_same_published(result, clearing.published)


def assert_same_published(result, published):
    def same(price, expected):
        found = {part: getattr(price, part) for part in PARTS}
        return found == (close(expected) if expected else dict.fromkeys(PARTS))

    for price in getattr(result, "lmps", []):
        assert same(price, published.at(price.node)), f"published {price}"
    aggregates = published.aggregates()
    assert [price.id for price in result.aggregates] == sorted(aggregates)
    for price in result.aggregates:
        assert same(price, aggregates[price.id]), f"aggregate {price}"
    for resource in published.snapshot.resources:
        [lmp] = (r.lmp for r in result.resources if r.id == resource.id)
        expected = published.of_resource(resource)
        assert lmp == (None if expected is None else close(expected)), f"lmp of {resource.id}"
    expected = {r.id: published.clearing_price(r) for r in published.snapshot.reserve_requirements}
    assert {r.id: r.clearing_price for r in result.reserves} == close(expected), "clearing prices"


def supporting_lmps(result, clearing):
    """The published LMPs, with any cap on the energy component taken off again."""
    lmps, sensitivity = {}, clearing.losses[0]
    for price in getattr(result, "lmps", []):
        island = clearing.grid.island_of.get(price.node)
        assert (price.lmp is None) == (island is None), price
        if island:
            capped_by = result.runs[-1].energy_prices[island] - price.energy
            lmps[price.node] = price.lmp + capped_by * (1 - sensitivity.get(price.node, 0))
    return lmps


def assert_same_horizon(result, horizon):
    parts = list(zip([result, *result.look_ahead], horizon.intervals, strict=True))
    for found, interval in parts:
        snapshot, values = interval.grid.snapshot, interval.dispatch_run.dispatch.values
        assert found.interval_start == snapshot.interval_start
        assert_same_dispatch(snapshot, found, interval)
        stored = {r.id: r.energy_mwh for r in found.resources if r.energy_mwh is not None}
        expected = {r.id: values["energy", r.id] for r in snapshot.resources if r.storage}
        assert stored == close(expected), "stored energy"
    for found, interval in parts:
        assert_same_prices(found, interval)
    for run, index in ((horizon.dispatch, 0), (horizon.pricing, -1)):
        _assert_same_prices_across_time([found.runs[index] for found, _ in parts], run)


def _assert_same_prices_across_time(proofs, run):
    for field in ("ramp_prices", "energy_values", "backing_prices"):
        found = {(t, r): v for t, p in enumerate(proofs) for r, v in getattr(p, field).items()}
        if field == "backing_prices":
            found = {(*key, side): pair[side] for key, pair in found.items() for side in (0, 1)}
        expected = {key: run.prices(price) for key, price in getattr(run.model, field).items()}
        zeros = dict.fromkeys(found | expected, 0)
        assert zeros | found == close(zeros | expected), field
