"""What a notebook shows is short, and users' text stays text."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest

from rtsced import Engine
from rtsced.explain import explain
from rtsced_schemas import InputError, NodePrice
from tests.support.cases import case, inputs, solve

MARKUP = "<img src=x>&$a$"


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_ids_are_text():
    content = json.loads(json.dumps(case(4)).replace("POCKET", MARKUP))
    content["snapshot"]["constraints"][0]["id"] = f"K{MARKUP}"
    snapshot, engine = inputs(content)[0], Engine()
    for shown in (engine.solve(snapshot), explain(engine, snapshot, node=MARKUP)):
        page = Page(shown)
        assert page.tags == {"div", "table", "thead", "tbody", "tr", "th", "td"}
        assert {f"K{MARKUP}", "2,037.50"} <= set(page.texts)


def test_a_large_result_shows_its_extremes_and_its_size():
    prices = [
        NodePrice(node=f"N{n}", lmp=n or None, energy=0, congestion=n, loss=0)
        for n in range(25_000)
    ]
    result = solve(case(4)).model_copy(update={"lmps": prices})
    nodes = [text for text in Page(result).texts if text[0] == "N" and text[1:].isdigit()]
    assert nodes == ["N24999", "N24998", "N24997", "N24996", "N4", "N3", "N2", "N1"]
    for text in (repr(result), str(result)):
        assert "lmps=<25,000 entries>" in text and len(text) < 5000


def test_a_shortage_and_carried_prices_are_pointed_out():
    result = solve(case(11))
    carried = result.model_copy(update={"carried_from": result.interval_start})
    text = " ".join(Page(carried).texts)
    assert "There is a shortage of" in text and "carried forward" in text


def test_a_later_step_is_marked_as_advisory():
    snapshot = inputs(case(50))[0]
    shown = explain(Engine(), snapshot, step=np.int64(1), resource=snapshot.resources[0].id)
    assert "advisory" in Page(shown).texts[0]


@pytest.mark.parametrize("question", [{}, {"bus": "HUB"}, {"node": "HUB", "resource": "G"}])
def test_one_question_at_a_time(question):
    with pytest.raises(InputError, match="give one of node, constraint"):
        explain(Engine(), inputs(case(4))[0], **question)
