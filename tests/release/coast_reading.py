"""Every way to open the coast market's files. Each runs in a fresh copy of their folder."""

import asyncio
import json
from functools import partial
from pathlib import Path

from rtsced_sim.broker import embedded_broker
from tests.release import library
from tests.release.driving import (
    PARTNER,
    client_at,
    console_on,
    output,
    relay_on,
    run,
    worker_on,
)
from tests.release.reading import (
    at,
    backtest_in,
    compared,
    csv_rows,
    explained,
    exported,
    journalled,
    resumed_backtest,
)

METHODS = ("none", "relief_request", "relief_curve")
_BACKTEST = "rtsced-sim backtest recording.jsonl.gz --workers 0"
BACKTESTS = {
    "finished": f"{_BACKTEST} --out finished",
    "simulated": f"{_BACKTEST} --out simulated --start-from simulated",
    "interrupted": f"{_BACKTEST} --out interrupted --start-from simulated --batch-size 2",
}
_SOURCES = ("data", "recording.jsonl.gz", "finished")
_FEEDS = (
    *("rt_fivemin_hrl_lmps", "rt_marginal_value", "rt_default_mv_override", "rt_reserves"),
    *("rt_resources", "rt_links", "rt_phase_shifters", "rt_m2m"),
)
_QUESTIONS = (
    *("--resource BATTERY", "--resource SLOW", "--resource HYDRO", "--resource PLANT"),
    *("--resource COAL", "--link CABLE", "--phase-shifter SOUTH", "--reserve SYNC"),
    *("--constraint FG", "--constraint EASTWARD", "--aggregate HUB", "--aggregate EAST"),
    *("--node ISLE", "--step 1 --resource BATTERY", "--step 2 --node CITY"),
    f"--interval {at(0)} --constraint FG",
    f"--interval {at(0)} --resource BATTERY",
)


def carried_rules():
    return json.loads(output("rtsced-sim rules recording.jsonl.gz"))


def fresh_backtest(folder):
    output(f"{BACKTESTS[folder]} --overwrite")
    return backtest_in(Path(folder))


def settled(sides):
    status, _ = run(f"rtsced settle {sides} --out lines.csv --hourly hours.csv")
    sheets = {name: csv_rows(Path(f"{name}.csv").read_text()) for name in ("lines", "hours")}
    return sheets | {"status": status}


def resumed_relay_and_worker():
    """A repeat gets the rows that it had at first, and a new snapshot those that came last."""
    sent_before = [record["payload"] for record in journalled()]
    with embedded_broker() as url, worker_on(url, "data", "--relayed"), relay_on(url, "relay"):
        return asyncio.run(_carry_on(url, sent_before))


async def _carry_on(url, sent_before):
    later = json.loads(Path("later.json").read_text())
    async with client_at(url) as client:
        await client.send("snapshot", later["duplicate"])
        repeat = await client.next("relayed-snapshot")
        await client.send("snapshot", later["snapshot"])
        attached = await client.next("relayed-snapshot")
        rows = await client.next(f"m2m/{PARTNER}", lambda m: m["interval_start"] == at(4))
    assert repeat in sent_before  # exactly, since a worker refuses a repeat that differs at all
    refusals = sum(message.topic.value.endswith("/rejected") for message in client.heard)
    return {"repeat": repeat, "attached": attached, "rows": rows, "refusals": refusals}


def console_views():
    """Left out are the clock's times, the journal's numbering, the map's layout and all wording."""
    with console_on("recording.jsonl.gz") as get:

        def view(question, *left_out):
            status, text = get(f"/console/api/{question}")
            assert status == 200, text
            return {k: v for k, v in json.loads(text).items() if k not in left_out}

        views = {
            question: view(question, "roster", "entry", "warnings", "departures")
            for question in ("interval", f"interval?at={at(1)}")
        }
        grid = view(f"grid?digest={views['interval']['network_digest']}")
        del grid["nodes"]["x"], grid["nodes"]["y"]
        return views | {
            "grid": grid,
            "status": view("status", "newest", "rules", "stored"),
            "explanation": view("explanation?subject=link&id=CABLE", "tables"),
        }


READINGS = {
    "journal as a recording": journalled,
    "rules of the recording": carried_rules,
    "resume the relay and the worker": resumed_relay_and_worker,
    "console": console_views,
    "history": library.history,
    **{f"resume {name}": partial(resumed_backtest, line, name) for name, line in BACKTESTS.items()},
    **{f"{name} afresh": partial(fresh_backtest, name) for name in ("finished", "simulated")},
    **{f"explain {question}": partial(explained, question) for question in _QUESTIONS},
    **{f"export {s} {feed}": partial(exported, s, feed) for s in _SOURCES for feed in _FEEDS},
    **{f"frames of {source}": partial(library.frames, source) for source in _SOURCES},
    **{f"result set of {source}": partial(library.result_set, source) for source in _SOURCES},
}
READINGS |= {
    f"compare {runs}": partial(compared, runs)
    for runs in ("recording.jsonl.gz --workers 0", "data finished", "finished simulated")
}
READINGS |= {
    f"settle {sides}": partial(settled, sides)
    for sides in (
        *(f"{source} partner.jsonl" for source in _SOURCES),
        *(f"east-{method}.jsonl west-{method}.jsonl" for method in METHODS),
    )
}
