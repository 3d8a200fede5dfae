"""Which of a partner's messages are taken, and what a snapshot gets from them."""

import gzip
import json
from datetime import timedelta

import pytest

from rtsced import Engine
from rtsced.relay.attach import FeedSnapshot
from rtsced.relay.inbox import KEPT_INTERVALS, MESSAGE_BYTES, Faulty, Inbox, Reached, read_message
from rtsced.store import Record
from rtsced_schemas import Rules, Snapshot, decode, load, topic
from rtsced_sim.replay.script import moved_to
from tests.support.market import at
from tests.support.partners import message, row, rules_file, snapshot, start_of

YEARS_LATER = start_of(10**6)


def encoded(content):
    return json.dumps(content).encode()


def inbox_of(*messages, reached=0):
    inbox, ours = Inbox([]), Reached(start_of(reached), timedelta(minutes=5))
    for each in messages:
        inbox.take(read_message(encoded(each), "east", "west"), ours, YEARS_LATER)
    return inbox


def relayed(payload, inbox):
    feed = FeedSnapshot.read(payload, "west")
    return feed.completed(feed.additions({"east": inbox}))


def entry(content, *messages):
    return json.loads(relayed(encoded(content), inbox_of(*messages)))["constraints"][0]["m2m"]


def test_a_snapshot_gets_the_highest_revision_of_the_latest_earlier_interval():
    sent = message(0), message(1), message(1, revision=1, flow_mw=105.0), message(2)
    assert entry(snapshot("west", 2), *sent)["from_partner"] == row(1, flow_mw=105.0)


def test_a_row_that_the_feed_gave_is_kept():
    assert entry(snapshot("west", 2, from_partner=row(0)), message(1))["from_partner"] == row(0)


@pytest.mark.parametrize(
    ("receptions", "from_feed", "counted_on"),
    [
        (["none"], True, True),
        (["usable", "stale"], True, True),
        (["none", "none"], True, False),
        (["usable", "refused", "stale"], True, False),
        (["stale", "stale", "usable"], True, True),
        (["usable", "usable"], False, False),
    ],
)
def test_a_partner_that_twice_could_not_use_our_row_is_not_counted_on(
    receptions, from_feed, counted_on
):
    sent = [message(n, reception=reception) for n, reception in enumerate(receptions)]
    found = entry(snapshot("west", len(sent), count_on_partner=from_feed), *sent)
    assert found["count_on_partner"] is counted_on


def test_rows_of_other_times_crowd_out_none_that_is_needed():
    inbox = inbox_of(message(99), *map(message, [*range(50), *range(200, 250)]), reached=100)
    assert len(inbox.held) <= 3 * KEPT_INTERVALS
    assert inbox.rows_before(start_of(101), "FG")[0].interval_start == start_of(99)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"[]", "malformed"),
        (b"\x1f\x8b not gzip", "malformed"),
        (encoded(message(0))[:-5], "malformed"),
        (encoded(message(0, marginal_value=-1)), "malformed"),
        (encoded(message(0, interval_start=at(1))), "malformed"),
        (encoded(message(0) | {"m2m": [row(0), row(0)]}), "malformed"),
        (encoded(message(0, partner="north")), "wrong_market"),
        (gzip.compress(b" " * (MESSAGE_BYTES + 1), mtime=0), "too_large"),
    ],
    ids=range(8),
)
def test_a_faulty_message_is_dropped_with_its_cause(payload, cause):
    with pytest.raises(Faulty) as raised:
        read_message(payload, "east", "west")
    assert raised.value.fault.cause == cause


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text.decode().encode("utf-16"),
    ],
)
def test_a_snapshot_in_any_form_that_a_worker_reads_gets_its_row(saved):
    payload = relayed(saved(encoded(snapshot("west", 1))), inbox_of(message(0)))
    assert decode(Snapshot, payload).constraints[0].m2m.from_partner == row(0)


def test_an_absurd_row_leaves_the_market_to_control_alone(tmp_path):
    absurd = message(0, alternative_relief_mw=[0, 1e12])
    payload = relayed(encoded(snapshot("west", 1)), inbox_of(absurd))
    result = Engine(rules=load(Rules, rules_file(tmp_path, "west"))).solve(
        decode(Snapshot, payload)
    )
    assert (result.m2m[0].reception, result.m2m[0].marginal_value) == ("refused", 100)
    assert "m2m_row_refused" in [warning.code for warning in result.warnings]


def test_a_replay_that_is_moved_in_time_moves_the_partners_row_too():
    content = snapshot("west", 1, from_partner=row(0))
    content["constraints"] += [{"id": "OWN"}, {"m2m": {"from_partner": "rubbish"}}]
    recorded = Record(start_of(1), topic("west", "snapshot"), encoded(content))
    [moved] = moved_to(start_of(500), iter([recorded]))
    assert moved.field("interval_start") == at(500)
    assert moved.field("constraints")[0]["m2m"]["from_partner"] == row(499)
