"""Every way to open the stored files. Each runs in a fresh copy of them, and gives plain data."""

import asyncio
import csv
import io
import json
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

from rtsced_schemas import Rules, load
from rtsced_sim.broker import embedded_broker
from tests.release.driving import PREFIX, client_at, output, run, worker_on

_STUDY = "recording.jsonl.gz --workers 0"
BACKTEST = f"rtsced-sim backtest {_STUDY} --rules rules.toml --out finished"
INTERRUPTED = (
    f"rtsced-sim backtest {_STUDY} --rules rules.toml --out interrupted "
    "--batch-size 2 --start-from simulated"
)
WHAT_IF = (
    f"rtsced-sim what-if {_STUDY} --base rules.toml --alternative alternative.json "
    "--keep kept --out scratch/report.html"
)
_PROSE = {"headline", "notes", "text", "why"}  # an explanation's wording is free to improve


def at(interval):
    return f"2020-07-01T18:{5 * interval:02}:00Z"


def rules_file():
    rules = load(Rules, "rules.toml")
    return {"content": rules.model_dump(mode="json"), "digest": rules.digest()}


def explained(question):
    text = output(f"rtsced explain --data-dir data --format json {question}")
    return _without(_PROSE, text)


def exported(source, feed):
    return csv_rows(output(f"rtsced export {source} --feed {feed}"))


def csv_rows(text):
    rows = csv.DictReader(io.StringIO(text))
    return [{name: _number_or_text(cell) for name, cell in row.items()} for row in rows]


def compared(runs):
    status, text = run(f"rtsced-sim compare {runs} --format json")
    # Where the largest error is may turn on the sixth decimal.
    return {"status": status, "report": _without({"at"}, text)}


def journalled(data_dir="data"):
    output(f"rtsced-sim record --journal {data_dir} --out {data_dir}.jsonl")
    return [json.loads(line) for line in Path(f"{data_dir}.jsonl").read_text().splitlines()]


def resumed_backtest(line, folder):
    """With the parts that were there before left as they were, and not solved again."""
    parts = {part: part.stat().st_mtime_ns for part in Path(folder).rglob("*.parquet")}
    output(line)
    assert parts == {part: part.stat().st_mtime_ns for part in parts}
    return {
        manifest.parent.as_posix(): backtest_in(manifest.parent)
        for manifest in Path(folder).rglob("backtest.json")
    }


def fresh_backtest():
    output(f"{BACKTEST} --overwrite")
    return backtest_in(Path("finished"))


def what_if_figures():
    """The figures in the table that it prints."""
    return re.findall(r"[-+]?\d[\d,.]*", output(f"{WHAT_IF} --overwrite"))


def replayed():
    with embedded_broker() as url, worker_on(url, "replayed"):
        output(f"rtsced-sim replay recording.jsonl.gz --broker {url} --speed max")
    return _results(journalled("replayed"))


def resumed_worker():
    """It finishes the waiting snapshot, and still knows its network, overrides and answers."""
    before = journalled()
    Path("data.jsonl").unlink()
    with embedded_broker() as url, worker_on(url, "data"):
        answers = asyncio.run(_carry_on(url))
    after = journalled()
    assert after[: len(before)] == before
    # What is carried forward after a restart depends on the clock.
    return answers | {"priced": _results(after[len(before) :], ["solved"])}


async def _carry_on(url):
    later = json.loads(Path("later.json").read_text())
    async with client_at(url) as client:
        posting = await client.next("penalty-factors")
        await client.send("network", later["awaited"])
        await client.solved(at(6))
        await client.send("network", later["network"])
        await client.price(later["snapshot"])
        await client.price(later["duplicate"])
        refusal = await client.have_refused(later["duplicate"] | {"control_percent": 90})
        refusals = sum(message.topic.value == PREFIX + "rejected" for message in client.heard)
    return {"posting": posting, "changed duplicate": refusal, "refusals": refusals}


def _results(records, statuses=("solved", "carried_forward")):
    return [
        {"topic": record["topic"], "payload": record["payload"]}
        for record in records
        if record["payload"].get("status") in statuses
    ]


def backtest_in(folder):
    manifest = json.loads((folder / "backtest.json").read_text())
    del manifest["release"]
    datasets = {
        path.name: pq.read_table(path).to_pylist() for path in folder.iterdir() if path.is_dir()
    }
    return json.loads(json.dumps(datasets | {"manifest": manifest}, default=str))


def _without(fields, text):
    return json.loads(
        text, object_hook=lambda found: {k: found[k] for k in found if k not in fields}
    )


def _number_or_text(cell):
    with suppress(ValueError):
        return float(cell)
    return cell


READINGS = {
    "rules file": rules_file,
    "journal as a recording": journalled,
    "resume the worker": resumed_worker,
    "replay": replayed,
    "resume a finished back-test": partial(resumed_backtest, BACKTEST, "finished"),
    "resume an interrupted back-test": partial(resumed_backtest, INTERRUPTED, "interrupted"),
    "resume a what-if": partial(resumed_backtest, WHAT_IF, "kept"),
    "back-test afresh": fresh_backtest,
    "what-if afresh": what_if_figures,
}
READINGS |= {
    f"explain {question}": partial(explained, question)
    for question in (
        "--node 16",
        "--constraint B12",
        f"--interval {at(0)} --resource G1",
        f"--interval {at(2)} --constraint B10",
        f"--interval {at(3)} --node 1",
        f"--interval {at(4)} --revision 0 --constraint B12",
        "--day-ahead --node 16",
    )
}
READINGS |= {
    f"export {source} {feed}": partial(exported, source, feed)
    for source in ("data", "recording.jsonl.gz", "finished")
    for feed in ("rt_marginal_value", "rt_fivemin_hrl_lmps", "rt_default_mv_override")
}
READINGS |= {
    f"compare {runs}": partial(compared, runs)
    for runs in (
        "recording.jsonl.gz --rules rules.toml",
        "recording.jsonl.gz finished",
        "data finished",
        "kept/base kept/alternative",
    )
}
