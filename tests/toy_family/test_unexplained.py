"""Families that `explain` has never seen. What they do is called unexplained, never guessed."""

import numpy as np
import pytest

from rtsced import Engine, engine
from rtsced.engine.families.links import SENT
from rtsced.engine.families.phase_shifters import TURN_DOWN
from rtsced.engine.families.reserves import AWARD
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.devices import Devices
from rtsced.engine.model.family import Family
from rtsced.explain import explain
from rtsced_schemas import Network, Snapshot
from tests.support.markets import line, market, unit

ONE = np.zeros(1, np.intp)


class Cap(Family):
    """COAL gives at most 60 MW."""

    hard, sign = True, 1.0

    def add_rows(self, model):
        coal = ONE + self.interval.fleet.index["COAL"]
        model.add_rows(
            "toy row", ONE, (model.output_mw[coal] - np.full(1, 60)) * np.full(1, self.sign)
        )


class Floor(Cap):
    """COAL gives at least 60 MW."""

    sign = -1.0


class Shared(Family):
    """COAL + 2 x GAS is at most 150 MW."""

    hard = True

    def add_rows(self, model):
        used_mw = (model.output_mw * np.array([1.0, 2.0, 0.0])).total_by(np.zeros(3, np.intp), 1)
        model.add_rows("toy row", ONE, used_mw - np.full(1, 150))


class Derating(Family):
    """COAL's range ends at 60 MW, with no row."""

    def limit_output(self, model):
        within = model.output_range
        high_mw = np.where(np.array(self.interval.fleet.ids) == "COAL", 60, within.high_mw)
        return OutputRange(within.low_mw, high_mw)


class Terminal(Devices):
    def __init__(self, snapshot, network, node_index):
        self.nodes = ONE + node_index["A"]


class Import(Family):
    """A device at A gives up to 50 MW at 35 $/MWh."""

    hard, devices = True, Terminal

    def add_columns(self, model):
        mw, sites = model.add_columns("toy import", ONE, cost=35.0, upper=50.0), self.interval.sites
        model.injection_mw += Expression.of(mw).total_by(
            self.interval.devices_of(Terminal).sites, len(sites)
        )


@pytest.fixture
def why(monkeypatch):
    def ask(family, load_mw, coal_price=20, more=(), constraints=(), **question):
        monkeypatch.setattr(engine, "FAMILIES", (*engine.FAMILIES, family))
        resources = [unit("COAL", "A", 100, coal_price), unit("GAS", "B", 100, 50), *more]
        case = market({"B": load_mw}, resources, constraints=list(constraints))
        return explain(Engine(), Snapshot(**case["snapshot"]), **question)

    return ask


@pytest.mark.parametrize(
    ("family", "coal_price", "limit"),
    [
        (Cap, 20, "an unexplained limit (the row 'toy row')"),
        (Floor, 70, "an unexplained limit (the row 'toy row')"),
        (Derating, 20, "an unexplained limit"),
    ],
)
def test_what_holds_a_resource(why, family, coal_price, limit):
    found = why(family, 120, coal_price, resource="COAL")
    assert (found.mw, found.lmp, found.position) == (60, 50, "unexplained")
    assert f"because {limit} holds it there" in found.headline


@pytest.mark.parametrize("family", [Cap, Derating])
def test_what_holds_output_back_in_a_shortage(why, family):
    found = why(family, 170, node="B")
    assert "supply is 10 MW short, as an unexplained limit" in found.headline
    assert "ramp" not in found.model_dump_json()


@pytest.mark.parametrize("family", [Cap, Derating])
def test_relief_that_is_held_back_is_not_offered_as_left(why, family):
    """LINE carries 120 MW less COAL's 60, which is 10 too many. COAL's last 40 would relieve it."""
    line = {"id": "LINE", "limit_mw": 50, "initial_flow_mw": 120, "dfax": {"A": -1}}
    found = why(family, 120, constraints=[line], constraint="LINE")
    assert found.row.violation_mw == 10
    assert (found.relief_mw["held_back"], found.relief_mw["left"]) == (40, 0)
    assert "held back by an unexplained limit" in found.headline


def test_a_resource_that_shares_a_row(why):
    """COAL is at 100 MW and OIL, at 80, sets the price. The row leaves GAS 25 MW."""
    found = why(Shared, 140, more=[unit("OIL", "B", 100, 80)], resource="GAS")
    assert (found.mw, found.lmp, found.position) == (25, 80, "unexplained")


def test_a_price_that_the_row_has_a_part_in(why):
    """Each is at 50 MW. One more MW is 2 more from COAL and 1 less from GAS: 2 x 60 - 50."""
    found = why(Shared, 100, coal_price=60, more=[unit("OIL", "B", 100, 80)], node="B")
    moves = {each.resource: each for each in found.marginal_resources}
    assert found.lmp == 70
    assert {name: (each.moves_mw, each.adder) for name, each in moves.items()} == {
        "COAL": (2, 10),
        "GAS": (-1, 20),
    }
    assert {each.adder_for for each in moves.values()} == {"unexplained"}


def test_a_price_that_an_unknown_device_sets(why):
    found = why(Import, 120, node="B")
    assert (found.lmp, found.unexplained, found.marginal_resources) == (35, 35, [])
    assert "unexplained" in found.headline


def capping(kind, most):
    class ColumnCap(Family):
        hard = True

        def add_rows(self, model):
            if len(first := model.columns(kind).numbers[:1]):
                model.add_rows("toy row", ONE, Expression.of(first) - np.full(1, most))

    return ColumnCap


class LaterDerating(Derating):
    def limit_output(self, model):
        return super().limit_output(model) if model.position else model.output_range


def offering(price):
    return {"reserve_offers": {"synchronized": {"max_mw": 50, "price": price}}}


UNITS = [unit("COAL", "A", 200, 20), unit("GAS", "B", 200, 50)]
ISLANDS = [line("AA", "A", "A2"), line("BB", "B", "B2")]
LINK = {"id": "L", "from_node": "A", "to_node": "B", "min_mw": 0, "max_mw": 100}
SHIFTED = market(
    {"B": 120},
    UNITS,
    [line("P", "A", "B"), line("Q", "A", "B", normal_mw=30)],
    phase_shifters=[{"branch": "P", "min_degrees": -10, "max_degrees": 10}],
)
RESERVED = market(
    {"B": 120},
    [unit("COAL", "A", 200, 20, **offering(1)), unit("GAS", "B", 200, 50, **offering(7))],
    reserve_requirements=[{"id": "R", "product": "synchronized", "requirement_mw": 40}],
)
RAMPING = market(
    {"B": 120},
    [unit("COAL", "A", 100, 20, initial_mw=80, ramp_down_mw_per_min=4), UNITS[1]],
    look_ahead=[{"loads": {"B": 120}}],
)
HELD = "because an unexplained limit (the row 'toy row') holds it there"


@pytest.mark.parametrize(
    ("family", "case", "question", "words"),
    [
        (
            capping(SENT.forward, 60),
            market({"B": 120}, UNITS, ISLANDS, links=[LINK]),
            "link L",
            HELD,
        ),
        (
            capping(SENT.forward, 60),
            market({"B": 300}, UNITS, ISLANDS, links=[LINK]),
            "node B",
            "40 MW short, as an unexplained limit (the row 'toy row') holds link L",
        ),
        (capping(TURN_DOWN, 0), SHIFTED, "phase_shifter P", HELD),
        (capping(AWARD, 20), RESERVED, "reserve R", "7.00 $/MWh because GAS is marginal"),
        (LaterDerating, RAMPING, "resource COAL", "when an unexplained limit holds it there"),
    ],
)
def test_a_limit_on_anything_else(monkeypatch, family, case, question, words):
    monkeypatch.setattr(engine, "FAMILIES", (*engine.FAMILIES, family))
    network = Network(**case["network"]) if "network" in case else None
    found = explain(Engine(network), Snapshot(**case["snapshot"]), **dict([question.split()]))
    assert words in found.headline
