import gzip
import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from rtsced.store.recording import RecordingWriter, read_recording
from rtsced_schemas import InputError, Network, Override, Snapshot, decode
from rtsced_schemas.result import RESULT_PARTS
from tests.support.market import START, snapshot
from tests.support.studies import intervals, recorded

FIXTURE = Path(__file__).parents[2] / "examples/studies/recording.jsonl"


def contents(path, **options):
    return [(r.time, r.topic, r.data) for r in read_recording(path, **options)]


def test_a_recording_from_the_first_release_opens_whole():
    models = {"network": Network, "snapshot": Snapshot, "override": Override, **RESULT_PARTS}
    records = list(read_recording(FIXTURE, on_warning=pytest.fail))
    assert len(records) == len(FIXTURE.read_text().splitlines())
    decoded = [decode(models[r.kind], r.payload) for r in records if r.kind in models]
    assert {type(message) for message in decoded} == set(models.values())
    assert {record.market for record in records} == {"example"}


def test_a_line_is_the_contracts(tmp_path):
    with RecordingWriter(tmp_path / "r.jsonl.gz") as writer:
        writer.write(START, "sced/v1/m/snapshot", gzip.compress(b'{\r\n "a": 1\n}\n'))
        writer.write(START, "sced/v1/m/snapshot", Snapshot(**snapshot(0)))
    first, second = map(
        json.loads, gzip.decompress((tmp_path / "r.jsonl.gz").read_bytes()).splitlines()
    )
    assert first == {
        "time": "2020-07-01T18:00:00Z",
        "topic": "sced/v1/m/snapshot",
        "payload": {"a": 1},
    }
    assert second["payload"] == snapshot(0)


@pytest.mark.parametrize(
    "payload", [b"", b"\xff\x00\x01", b'{"a": 1, "a": 2}', b'{"a": NaN}', b'1}, "x": {', b"null"]
)
def test_a_bad_payload_comes_back_as_it_was_sent(tmp_path, payload):
    path = recorded(tmp_path / "r.jsonl", [("snapshot", payload)])
    assert [record.payload for record in read_recording(path)] == [payload]


def each_line(change):
    return lambda text: "\n".join(
        json.dumps(change(json.loads(x))) for x in text.splitlines()
    ).encode()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: b"".join(gzip.compress(x.encode()) for x in text.splitlines(keepends=True)),
        each_line(lambda line: dict(reversed(line.items()))),
        each_line(lambda line: line | {"properties": {"qos": 1}}),
    ],
)
def test_however_it_is_saved(tmp_path, saved):
    (tmp_path / "saved").write_bytes(saved(FIXTURE.read_text()))
    assert contents(tmp_path / "saved", on_warning=pytest.fail) == contents(FIXTURE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("lost", [3, 40, 41])
def test_cut_off_mid_line(tmp_path, encoding, lost):
    (tmp_path / "cut").write_bytes(FIXTURE.read_text().encode(encoding)[: -lost - 2])
    warnings = []
    assert contents(tmp_path / "cut", on_warning=warnings.append) == contents(FIXTURE)[:-1]
    assert len(warnings) == 1
    assert "cut off" in warnings[0]


def test_gzip_whose_writer_was_killed(tmp_path):
    with RecordingWriter(tmp_path / "r.gz") as writer:
        for n in range(3):
            writer.write(datetime.now(UTC), "t", str(n).encode())
            writer.flush()
        warnings = []
        assert [r.data for r in read_recording(tmp_path / "r.gz", on_warning=warnings.append)] == [
            0,
            1,
            2,
        ]
    assert "cut off" in warnings[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"{oops", "not valid JSON"),
        (b"[1]", "not an object"),
        (b'{"time":"2020-07-01T18:00:00","topic":"t","payload":{}}', "time: should look like"),
        (b'{"time":"2020-07-01T18:00:00Z","topic":"t"}', "no 'payload'"),
        (b'{"time":"2020-07-01T18:00:00Z","topic":"t","payload":"\xe9"}', "legacy code page"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    good = recorded(tmp_path / "r.jsonl", intervals(1)).read_bytes()
    (tmp_path / "r.jsonl").write_bytes(good + line + b"\n" + good)
    with pytest.raises(InputError, match=f"r.jsonl: line 2: .*{cause}"):
        contents(tmp_path / "r.jsonl")
    bad = {}
    assert len(contents(tmp_path / "r.jsonl", on_bad_line=bad.__setitem__)) == 2
    assert list(bad) == [2]


def test_it_streams(tmp_path):
    shares = []
    next(
        read_recording(
            recorded(tmp_path / "r.jsonl", intervals(1) * 10_000), on_progress=shares.append
        )
    )
    assert 0 < shares[0] < 0.3
