"""A snapshot decodes the same, whatever was decoded before it."""

import json

import pytest

from rtsced_schemas import InputError, Snapshot, decode
from tests.support.cases import case

OFFER = [{"up_to_mw": 10, "price": 5}, {"up_to_mw": 20, "price": 6}]
UNIT = {"id": "A", "node": "HUB", "max_mw": 20, "initial_mw": 0, "offer": OFFER}
OTHER = {**UNIT, "id": "B", "offer": [{"up_to_mw": 20, "price": 9}]}
SNAPSHOT = {**case(2)["snapshot"], "resources": [UNIT, OTHER]}


def decoded(content):
    return decode(Snapshot, (content if isinstance(content, str) else json.dumps(content)).encode())


@pytest.fixture(autouse=True)
def earlier():
    return decoded(SNAPSHOT)


def test_an_unchanged_offer_shares_its_frozen_blocks_but_not_its_list(earlier):
    blocks = list(earlier.resources[0].offer)
    earlier.resources[0].offer.clear()
    later = decoded({**SNAPSHOT, "resources": [{**UNIT, "initial_mw": 3}]}).resources[0]
    assert later.initial_mw == 3
    assert list(map(id, later.offer)) == list(map(id, blocks))


@pytest.mark.parametrize(
    "change",
    [
        {"resources": [OTHER, UNIT]},
        {"resources": [UNIT, {**OTHER, "offer": [{"up_to_mw": 20, "price": "9.5"}]}]},
        {"meta": {"offer": OFFER}},
        {"meta": {'an "offer': OFFER, "note": '"offer": [1]'}},
        {"meta": {"note": "\0"}},
    ],
)
def test_each_resource_gets_its_own_offer(change):
    assert decoded(SNAPSHOT | change) == Snapshot(**SNAPSHOT | change)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"max_mw": 20', '"min_mw": 30, "max_mw": 40', "offer ends at 20 MW, below min_mw 30"),
        ('"price": 9', '"price": 8, "price": 9', "the key 'price' is given twice"),
        ('"id": "B"', f'"id": "B", "offer": {json.dumps(OFFER)}', "the key 'offer' is given twice"),
        ('"offer": ', '"offer":\N{NO-BREAK SPACE}', "not valid JSON"),
    ],
)
def test_a_known_offer_hides_no_fault(old, new, cause):
    with pytest.raises(InputError, match=cause):
        decoded(json.dumps(SNAPSHOT).replace(old, new))


@pytest.mark.parametrize("offer", ["\0", None])
def test_an_offer_in_meta_does_not_stand_in_for_a_resources(offer):
    with pytest.raises(InputError, match=r"resources\[A\].offer: input should be a valid list"):
        decoded({**SNAPSHOT, "meta": {"offer": OFFER}, "resources": [{**UNIT, "offer": offer}]})
