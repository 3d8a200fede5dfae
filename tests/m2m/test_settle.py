"""`rtsced settle`. Every amount is worked by hand."""

import csv
import gzip
import io
import json
from datetime import datetime
from decimal import Decimal

import openpyxl
import pyarrow.parquet as pq
import pytest

from rtsced.store.journal import Journal
from rtsced.store.recording import RecordingWriter
from rtsced_schemas import M2MMessage
from rtsced_schemas.topics import partner_topic
from tests.m2m.pairs import OTHER, START
from tests.m2m.sides import history, recording_of
from tests.support.journals import enter, ledger_of
from tests.support.market import at
from tests.support.studies import settle, sim

INCOMPLETE = 3


def message(market, interval=0, minutes=5, revision=0, **changes):
    """The worked example after a request: west monitors at 60, and east has 31 MW at 56.25."""
    role, mw, value = ("monitoring", -6, 60) if market == "west" else ("non_monitoring", 31, 56.25)
    row = {
        "constraint": "FG",
        "partner": OTHER[market],
        "role": role,
        "market_flow_mw": mw,
        "forward_mw": max(mw, 0),
        "reverse_mw": min(mw, 0),
        "marginal_value": value,
        "dispatch_marginal_value": 1,
        "interval_start": at(interval, START),
        "interval_minutes": minutes,
        "flow_mw": 100,
        "entitlement_mw": 28,
        "coordination": "relief_request",
    } | changes
    start = row["interval_start"]
    return {"market": market, "interval_start": start, "revision": revision, "m2m": [row]}


def west(*arguments, **changes):
    return message("west", *arguments, **changes)


def east(*arguments, **changes):
    return message("east", *arguments, **changes)


def cells(done, *names):
    rows = [tuple(row[name] for name in names) for row in csv.DictReader(io.StringIO(done.out))]
    return rows if len(names) > 1 else [cell for (cell,) in rows]


def paid(done):
    """By east, or why nothing is."""
    return [dollars or status for dollars, status in cells(done, "paid_to_partner", "status")]


@pytest.fixture
def run(tmp_path):
    def settled(ours, theirs, *flags, table=None, status=0):
        files = tmp_path / "ours.jsonl", tmp_path / "theirs.jsonl"
        for file, messages in zip(files, (ours, theirs), strict=True):
            file.write_text("".join(f"{json.dumps(each)}\n" for each in messages))
        if table:
            (tmp_path / "table.csv").write_bytes(table if type(table) is bytes else table.encode())
            flags += "--entitlements", tmp_path / "table.csv"
        return settle(*files, *(flags or ["--out=-"]), status=status)

    return settled


@pytest.mark.parametrize(
    ("entitlement_mw", "dollars", "payer"), [(40, -506.25, "west"), (28, 180, "east"), (31, 0, "")]
)
def test_an_hour_of_the_worked_example(run, entitlement_mw, dollars, payer):
    sides = [[side(minutes=60, entitlement_mw=entitlement_mw)] for side in (east, west)]
    assert cells(run(*sides), "paid_to_partner", "payer") == [(f"{dollars:.2f}", payer)]
    assert cells(run(*sides[::-1]), "paid_to_partner", "payer") == [(f"{-dollars:.2f}", payer)]


def test_an_hours_total_is_the_sum_of_its_lines_in_every_format(run, tmp_path):
    """Each line is 9 x 56.25 / 12 = 42.1875, so an hour of them is 3 cents over 506.25."""
    sides = [[side(n, entitlement_mw=40) for n in range(13)] for side in (west, east)]
    shown = run(*sides, "--out", tmp_path / "l.parquet", "--hourly", tmp_path / "h.xlsx").out
    assert "In all, west pays east $548.47." in shown
    lines = pq.read_table(tmp_path / "l.parquet").to_pylist()
    assert [line["paid_to_partner"] for line in lines] == [Decimal("42.19")] * 13
    assert (lines[12]["hour_utc"], lines[12]["price"]) == (
        datetime.fromisoformat("2026-07-01T19"),
        56.25,
    )
    sheet = openpyxl.load_workbook(tmp_path / "h.xlsx").active
    assert [cell.value for cell in sheet["E"]] == ["paid_to_partner", 506.28, 42.19]
    assert cells(run(*sides, "--hourly=-"), "start_utc", "paid_to_partner", "settled_lines") == [
        ("2026-07-01T18:00:00", "506.28", "12"),
        ("2026-07-01T19:00:00", "42.19", "1"),
    ]


def test_half_a_cent_rounds_away_from_zero(run):
    """0.1 MW x 0.6 $/MWh / 12, which floats make a little less than 0.005."""
    ours = [east(0, market_flow_mw=28.1), east(1, market_flow_mw=27.9, marginal_value=0.6)]
    assert paid(run(ours, [west(n, marginal_value=0.6) for n in (0, 1)])) == ["0.01", "-0.01"]


def test_every_kind_of_source_gives_the_engines_payments(tmp_path):
    """7 MW over at 100, then 3 MW at 100 and at 60, each for a twelfth of an hour."""
    sources = {}
    for name, intervals in history("relief_request").items():
        folder = tmp_path / name
        journal = Journal(folder / "data", name)
        (folder / "results").mkdir()
        for n, (content, result) in enumerate(intervals):
            enter(journal, content, result)
            (folder / "results" / f"{n}.json").write_text(result.model_dump_json(indent=2))
        journal.close()
        recording = recording_of(folder / "day.jsonl.gz", intervals)
        sim("backtest", recording, "--out", folder / "solved", "--workers=0")
        sources[name] = [folder / "data", folder / "results", recording, folder / "solved"]
    for ours, theirs in zip(sources["east"], sources["west"][::-1], strict=True):
        assert paid(settle(ours, theirs, "--out=-")) == ["58.33", "25.00", "15.00"]
    one = settle(*(tmp_path / name / "results/2.json" for name in OTHER))
    assert "In all, east pays west $15.00." in one.out

    both = tmp_path / "both.jsonl"
    both.write_bytes(b"".join(gzip.decompress(each[2].read_bytes()) for each in sources.values()))
    assert "--market east --partner west" in settle(both, both, status=2).err
    assert "east pays west $98.33." in settle(both, both, "--market=west").out


def test_a_recording_of_what_the_partner_sent_is_enough(tmp_path):
    """What it sent to a third market says nothing of us."""
    sides = history("relief_request")
    ours = recording_of(tmp_path / "east.jsonl", sides["east"])
    with RecordingWriter(tmp_path / "heard.jsonl") as writer:
        for _, result in sides["west"]:
            head = {"market": "west", "interval_start": result.interval_start}
            for partner, revision in (("east", 0), ("north", 1)):
                rows = [row.model_copy(update={"partner": partner}) for row in result.m2m]
                sent = M2MMessage(**head, revision=revision, m2m=rows)
                writer.write(result.interval_start, partner_topic("west", partner), sent)
    assert paid(settle(ours, tmp_path / "heard.jsonl", "--out=-")) == ["58.33", "25.00", "15.00"]


def test_a_result_that_was_carried_forward_is_not_settled_until_it_is_solved(tmp_path):
    sides = history("relief_request")
    ours = recording_of(tmp_path / "east.jsonl", sides["east"][:2])
    journal = Journal(tmp_path / "west", "west")
    enter(journal, *sides["west"][0])
    ledger_of(journal).carry(sides["west"][1][1].interval_start, "no snapshot")
    done = settle(ours, tmp_path / "west", "--out=-", status=INCOMPLETE)
    assert paid(done) == ["58.33", "carried_forward"]
    assert "west only carried an earlier result forward" in done.err
    enter(journal, *sides["west"][1])
    assert paid(settle(ours, tmp_path / "west", "--out=-")) == ["58.33", "25.00"]
    journal.close()


def test_the_highest_revision_counts_in_any_order(run):
    ours = [east(revision=2, market_flow_mw=34), east(), east(revision=1, market_flow_mw=99)]
    for order in (ours, ours[::-1], ours * 2):
        assert paid(run(order, [west()])) == ["30.00"]
    withdrawn = east(revision=3) | {"m2m": [], "interval_minutes": 5}
    assert paid(run([*ours, withdrawn], [west()], status=INCOMPLETE)) == ["no_row"]
    rival = east(revision=2, market_flow_mw=35)
    assert paid(run([*ours, rival], [west()], status=INCOMPLETE)) == ["contradicted"]


def test_what_a_side_lacks_is_reported_and_never_taken_for_zero(run):
    sides = [east(n) for n in (0, 1, 2, 4)], [west(n) for n in (0, 4, 5)]
    done = run(*sides, status=INCOMPLETE)
    assert paid(done) == ["15.00", *["no_result"] * 3, "15.00", "no_result"]
    assert done.err.splitlines() == [
        f"warning: {what} settled from {at(first, START)} until {at(end, START)}: {cause} result"
        for what, first, end, cause in (
            ("'FG' is not", 1, 3, "west has no"),
            ("nothing is", 3, 4, "neither side has a"),
            ("'FG' is not", 5, 6, "east has no"),
        )
    ]
    hours = run(*sides, "--hourly=-", status=INCOMPLETE)
    assert cells(hours, "paid_to_partner", "unsettled_lines") == [("30.00", "4")]
    shown = run(*sides, "--from", at(4, START), status=INCOMPLETE).out
    assert "east pays west $15.00. That leaves out 1 of 2 lines." in shown
    run(*sides, "--until", at(1, START))
    run(*sides, "--from", at(-1, START), "--until", at(1, START), status=INCOMPLETE)


def test_a_faulty_message_may_hide_a_revision(run):
    done = run([east(), east(revision=1, market_flow_mw="much")], [west()], status=INCOMPLETE)
    assert paid(done) == ["15.00"]
    assert "ours.jsonl: line 2: m2m[0].market_flow_mw" in done.err


def test_intervals_of_different_lengths_are_cut_where_either_ends_and_at_the_hour(run):
    theirs = [west(11, 10), west(13, marginal_value=120)]
    done = run([east(11, 15)], theirs)
    assert paid(done) == ["15.00", "15.00", "30.00"]
    assert [hour[11:13] for hour in cells(done, "hour_utc")] == ["18", "19", "19"]


@pytest.mark.parametrize(
    ("ours", "theirs", "dollars"),
    [
        ({"direction": "reverse"}, {"direction": "reverse"}, "180.00"),
        # -31 MW in the monitoring side's direction, and no value in it: nothing is due.
        ({"direction": "forward"}, {"direction": "reverse"}, "0.00"),
        ({"direction": "forward", "market_flow_mw": -31}, {"direction": "reverse"}, "180.00"),
        ({}, {"direction": "reverse"}, "180.00"),
        ({"flow_mw": -100, "market_flow_mw": -31}, {"direction": "reverse"}, "180.00"),
    ],
)
def test_flows_are_turned_to_the_monitoring_sides_direction(run, ours, theirs, dollars):
    assert paid(run([east(0, 60, **ours)], [west(0, 60, **theirs)])) == [dollars]


def test_rows_that_disagree_are_left_unsettled(run):
    ours = [east(0, entitlement_mw=40), *(east(n, entitlement_mw=None) for n in (1, 2)), east(3)]
    theirs = [west(0), west(1), west(2, entitlement_mw=None), west(3, role="non_monitoring")]
    done = run(ours, theirs, status=INCOMPLETE)
    assert paid(done) == ["entitlements_differ", "15.00", "no_entitlement", "same_role"]
    assert "28.0 MW on the monitoring side, but 40.0 MW on the other" in done.err
    assert "only west gives an entitlement for 'FG'" in done.err
    done = run(ours[:3], theirs[:3], "--out=-", table="constraint,entitlement_mw\nFG,30\nFGG,1")
    assert cells(done, "paid_to_partner", "entitlement_from") == [("5.00", "table")] * 3
    assert "'FGG' is not used" in done.err


def test_an_entitlement_may_change_within_an_interval(run):
    table = (
        "constraint,entitlement_mw,effective_from,effective_until\n"
        "FG,40,2026-07-01T14:20-04:00,2026-07-01T18:40Z"
    )
    done = run([east(0, 60)], [west(0, 60)], "--out=-", table=table)
    assert paid(done) == ["60.00", "-168.75", "60.00"]


@pytest.mark.parametrize(
    "table",
    [
        "\ufeffConstraint;Entitlement MW\r\nFG;29,5\r\n;\r\n",
        "Entitlements, July\n\nentitlement_mw\tconstraint\n 29.5 \tFG".encode("utf-16"),
        "constraint,entitlement_mw,Remarks\nFG,29.5,as agreed\n,,checked",
        'constraint,entitlement_mw\nFG,29.500\nOTHER,"2,5"',
        'Constraint: ,all\nconstraint,entitlement_mw,note\nFG,29.5,"on two\nlines"',
        '"constraint","entitlement_mw",\r"FG","29.500",\r',
    ],
)
def test_a_table_as_a_spreadsheet_saves_it(run, table):
    assert paid(run([east(0, 60)], [west(0, 60)], "--out=-", table=table)) == ["90.00"]


def test_a_table_in_a_workbook_or_a_code_page(run, tmp_path):
    sides, book = ([east(0, 60)], [west(0, 60)]), openpyxl.Workbook()
    for row in (["Constraint", "Entitlement MW"], ["FG", 29.5]):
        book.active.append(row)
    book.save(path := tmp_path / "table.xlsx")
    assert paid(run(*sides, "--out=-", "--entitlements", path)) == ["90.00"]
    legacy = "constraint;entitlement_mw;note\nFG;29,500;d\u00e9j\u00e0 vu".encode("cp1252")
    flags = "--out=-", "--encoding=cp1252", "--decimal=comma"
    assert paid(run(*sides, *flags, table=legacy)) == ["90.00"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("constraint,entitlement_mw\nFG,1\nFG,2", "lines 2 and 3 both give"),
        ('constraint,entitlement_mw\nFG,"1,200"', "line 2: '1,200' could have three decimals"),
        ("constraint,entitlement_mw\nFG,1,200", "line 2: has a cell under no heading"),
        ("constraint,entitlement_mw\nFG,", "line 2: entitlement_mw"),
        ("constraint,entitlement_mw\nFG,nan", "line 2: entitlement_mw"),
        ("constraint,entitlement_mw,effective_form\nFG,1,", "unknown column 'effective_form'"),
        ("constraint,entitlement_mw,effective_from\nFG,1,2026-07-01 18:00", "effective_from"),
        (
            'constraint,entitlement_mw,note\nOTHER,1,"see memo\nFG,2,x',
            "line 2: not CSV, or a quote",
        ),
        ("constraint;entitlement_mw\nFG;1.500\nOTHER;2,5", "line 2: '1.500' could have three"),
        ("constraint,entitlement_mw\n", "has no entitlements"),
    ],
)
def test_a_doubtful_table_is_refused(run, table, cause):
    assert cause in run([east()], [west()], table=table, status=2).err


def test_the_markets_must_be_each_others_partners(run, tmp_path):
    assert "both sides are the market 'east'" in run([east()], [east()], status=2).err
    ours = [east(partner="WEST ISO", constraint="=FG")]
    ours[0]["m2m"] += east(partner="north", constraint="OTHER")["m2m"]
    theirs = [west(constraint="=FG")]
    assert "--alias WEST ISO=west" in run(ours, theirs, status=2).err
    done = run(ours, theirs, "--alias=WEST ISO=west", "--out=-")
    assert cells(done, "constraint", "paid_to_partner") == [("'=FG", "15.00")]
    assert "given twice" in run(ours, theirs, "--out", tmp_path / "ours.jsonl", status=2).err
