"""Input as people save it, and input that is refused by name."""

import gzip
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsced_schemas import InputError, Network, Rules, Snapshot, decode, limits, load
from tests.support.cases import case
from tests.support.markets import line

SNAPSHOT = {**case(2)["snapshot"], "loads": {"Süd 1/2.a": 500}}
TEXT = json.dumps(SNAPSHOT, indent=1, ensure_ascii=False)


def refusal(model, content):
    payload = content if isinstance(content, bytes) else json.dumps(content).encode()
    with pytest.raises(InputError) as error:
        decode(model, payload)
    return str(error.value)


@pytest.mark.parametrize(
    "payload",
    [
        pytest.param(TEXT.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(TEXT.encode("utf-16"), id="utf-16"),
        pytest.param(TEXT.encode("utf-16-be"), id="utf-16 without a mark"),
        pytest.param(TEXT.encode("utf-32"), id="utf-32"),
        pytest.param(TEXT.replace("\n", "\r\n").encode(), id="crlf"),
        pytest.param(gzip.compress(TEXT.encode("utf-16"), mtime=0), id="gzip"),
        pytest.param(
            json.dumps(json.loads(TEXT, parse_float=str, parse_int=str)).encode(),
            id="quoted numbers",
        ),
        pytest.param(TEXT.replace("18:00:00Z", "14:00:00-04:00").encode(), id="another offset"),
    ],
)
def test_saved_forms_give_the_clean_snapshot(payload):
    assert decode(Snapshot, payload).model_dump_json() == Snapshot(**SNAPSHOT).model_dump_json()


def test_an_integer_id_is_read_as_its_digits():
    assert Network(id=7, nodes=[{"id": 101}], branches=[]).nodes[0].id == "101"


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (TEXT.encode("cp1252"), "line 6: byte 0xFC is not UTF-8"),
        (b"", "not valid JSON"),
        (TEXT.encode()[:-20], "not valid JSON"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "damaged gzip"),
        (b'{"loads": {"A": 1, "A": 2}}', "the key 'A' is given twice"),
        (b'{"loads": {"A": 1, "A": 2}, "market": "\\u003a"}', "the key 'A' is given twice"),
        (b"[" * 100_000, "nesting is deeper"),
        (b'{"loads": {"A": 1e999}}', "loads.A: input should be a finite number"),
        (b'{"loads": {"A": ' + b"9" * 400 + b"}}", "loads.A: input should be"),
        (b'{"market": "\\ud800"}', "not valid JSON"),
        (b"[]", "should be a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_bytes(payload, cause):
    assert cause in refusal(Snapshot, payload)


def with_resource(**change):
    return {"resources": [{**SNAPSHOT["resources"][1], **change}]}


def offer(*steps):
    return with_resource(offer=[{"up_to_mw": mw, "price": price} for mw, price in steps])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"loads": {"A": float("nan")}}, "loads.A: input should be a finite number"),
        ({"loads": {"A": 1e12}}, "loads.A: input should be less than or equal to 10000000"),
        ({"loads": {"A": True}}, "loads.A: input should be a valid number"),
        (
            {"loads": {"A": "1,5"}},
            'unable to parse string as a number (got "1,5")',
        ),
        ({"interval_start": "2026-07-01T18:00:00"}, "interval_start: a time needs an offset"),
        ({"interval_start": 20260701}, "interval_start: a time should look like"),
        ({"interval_start": "0001-01-01T00:00:00+10:00"}, "interval_start: the year"),
        ({"schema_version": 2}, "schema_version: this release reads version 1 only"),
        ({"market": "a/#"}, "market: string should match"),
        ({"market": "a\n"}, "market: string should match"),
        ({"lodas": {}}, "lodas: unknown field; did you mean 'loads'?"),
        (
            with_resource(offer=[{"up_to_mw": 1, "prise": 2}]),
            "resources[RELIEF].offer[0].prise: unknown field; did you mean 'price'?",
        ),
        (with_resource(reserve_offers={"primary": {"max": 1}}), "did you mean 'max_mw'?"),
        (with_resource(min_mw=30), "resources[RELIEF]: min_mw 30 is above max_mw"),
        (with_resource(initial_mw=None), "resources[RELIEF].initial_mw: required"),
        (offer((10, 5), (10, 6)), "up_to_mw must rise"),
        (offer((10, 5), (20, 4)), "price must not fall"),
        ({"resources": SNAPSHOT["resources"] * 2}, "resources: duplicate 'BASE'"),
        ({"branches_out": ["L"]}, "branches_out needs a network_id"),
        ({"compute_losses": True, "network_id": "n"}, "compute_losses cannot go with"),
        (
            {"stability_limits": [{"id": "S", "resources": ["BASS"], "limit_mw": 1}]},
            "unknown resource 'BASS'; did you mean 'BASE'?",
        ),
        ({"meta": json.loads('{"a":' * 40 + "1" + "}" * 40)}, "meta: nesting is deeper"),
    ],
)
def test_bad_snapshot(change, cause):
    assert cause in refusal(Snapshot, {**SNAPSHOT, **change})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"branches": [line("A|B", "A", "B")], "contingencies": []},
            "branches[A|B].id: '|' is kept",
        ),
        ({"branches": [line("L2", "A", "C")]}, "branches[L2].to_node: unknown node 'C'"),
        ({"branches": [line("L2", "A", "A")]}, "both ends are at 'A'"),
        ({"branches": [line("L2", "A", "B", normal_mw=0)]}, "leave it out to mean no limit"),
        ({"contingencies": [{"id": "BASE", "branches": ["L1"]}]}, "'BASE' is kept"),
        ({"contingencies": [{"id": "C", "branches": ["L7"]}]}, "unknown branch 'L7'"),
        ({"nodes": [{"id": 1}, {"id": "1"}]}, "nodes: duplicate '1'"),
    ],
)
def test_bad_network(change, cause):
    assert cause in refusal(Network, {**case(35)["network"], **change})


def test_a_gzip_bomb_is_refused_in_little_memory():
    bomb = gzip.compress(b" " * 2**20) * (limits.MESSAGE_BYTES // 2**20 + 1)
    tracemalloc.start()
    cause = refusal(Snapshot, bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "larger than the size limit of 128 MiB" in cause
    assert peak < 10 * 2**20


@pytest.mark.slow
def test_counts_past_the_limits():
    assert "more values than the limit" in refusal(Snapshot, b"[" + b"0," * limits.VALUES + b"0]")
    many = {**SNAPSHOT, "resources": [{}] * (limits.RESOURCES + 1)}
    assert "resources: more entries than the limit of 100,000" in refusal(Snapshot, many)
    nodes = dict.fromkeys(range(limits.NODES + 1), "x")
    assert "loads: more entries than the limit of 500,000" in refusal(
        Snapshot, {**SNAPSHOT, "loads": nodes}
    )


def test_a_file_is_named_in_its_refusal(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: cannot be read"):
        load(Rules, tmp_path / "absent.json")


@given(
    position=st.integers(0, len(TEXT)), removed=st.integers(0, 9), inserted=st.binary(max_size=6)
)
def test_damage_gives_a_snapshot_or_a_refusal(position, removed, inserted):
    clean = TEXT.encode()
    try:
        snapshot = decode(Snapshot, clean[:position] + inserted + clean[position + removed :])
    except InputError as error:
        assert 0 < len(str(error)) < 3000
    else:
        assert decode(Snapshot, snapshot.model_dump_json().encode()) == snapshot
