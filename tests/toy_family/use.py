"""Run on the copy that has the toy family. It prints what each consumer makes of a cap."""

import io
import json
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

from rtsced import Engine
from rtsced.commands import main as rtsced
from rtsced.console.viewer.loading import fill
from rtsced.console.views import Views
from rtsced.explain import explain
from rtsced.frames import advisory_frame, result_frame
from rtsced.store import RecordingWriter
from rtsced.store.history import History
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Snapshot, topic
from rtsced_sim.commands import main as rtsced_sim


def capped(cap_mw, gas_price=50):
    resources = [
        {"id": name, "node": "A", "max_mw": 100, "offer": [{"up_to_mw": 100, "price": price}]}
        for name, price in (("COAL", 20), ("GAS", gas_price))
    ]
    return Snapshot(
        market="toy",
        interval_start="2026-07-01T18:00:00Z",
        loads={"A": 120},
        resources=resources,
        emission_caps=[{"id": "NOX", "resources": ["COAL"], "cap_mw": cap_mw}],
        look_ahead=[{"loads": {"A": 130}}],
    )


def advised(cap_mw):
    """Only COAL, at 900, could relieve LINE."""
    case = capped(cap_mw).model_dump(exclude_unset=True)
    case["resources"][0] |= {
        "node": "B",
        "initial_mw": 0,
        "offer": [{"up_to_mw": 100, "price": 900}],
    }
    case["resources"][1] |= {"initial_mw": 50}
    line = {"id": "LINE", "limit_mw": 50, "initial_flow_mw": 70, "dfax": {"B": -0.3}}
    snapshot = Snapshot(**case | {"loads": {"A": 50}, "look_ahead": [], "constraints": [line]})
    return [advice.resource for advice in Engine().solve(snapshot).advice]


def record(name, snapshot):
    with RecordingWriter(Path(name)) as recording:
        for part, message in {"snapshot": snapshot, **Engine().solve(snapshot).parts()}.items():
            recording.write(snapshot.interval_start, topic("toy", part), message)


def output(main, line):
    sys.argv = ["program", *line.split()]
    with redirect_stdout(io.StringIO()) as out, suppress(SystemExit):
        main()
    return out.getvalue()


def refusal(snapshot, result):
    try:
        Verifier().check(snapshot, result)
    except VerificationError as error:
        return str(error)
    return None


def figures(frame):
    return frame[["id", "used_mw", "price_usd_per_mwh"]].to_numpy().tolist()


def uses():
    snapshot = capped(60)
    result = Engine().solve(snapshot)
    tampered = result.model_copy(
        update={"emission_caps": [result.emission_caps[0].model_copy(update={"price": 31})]}
    )
    Path("snapshot.json").write_text(snapshot.model_dump_json(exclude_unset=True))
    record("one.jsonl", snapshot)
    record("other.jsonl", capped(70, gas_price=55))
    output(rtsced_sim, "backtest one.jsonl --out folder --workers 0")
    fill(Path("journal"), Path("one.jsonl"), None, None, lambda *_: None)
    with History.open(Path("journal")) as history:
        view = json.loads(Views(history, None).answer({"view": "interval"}))
    sources = "one.jsonl", "folder", "journal"
    return {
        "verify": [refusal(snapshot, each) for each in (result, tampered)],
        "explain": explain(Engine(), snapshot, resource="COAL").model_dump(mode="json"),
        "frames": [figures(result_frame(each, "emission_caps")) for each in (result, *sources)],
        "advisory": [figures(advisory_frame(each, "emission_caps")) for each in (result, *sources)],
        "export": [
            output(rtsced, f"export {s} --feed rt_emission_caps --iso-dates") for s in sources
        ],
        "csv": output(rtsced, "solve snapshot.json --format csv --rows emission_caps"),
        "terminal": output(rtsced, "solve snapshot.json"),
        "compare": [
            json.loads(output(rtsced_sim, f"compare one.jsonl {other} --format json"))
            for other in ("folder", "other.jsonl")
        ],
        "advised": [advised(0), advised(100)],
        "console": view["other_lists"],
    }


if __name__ == "__main__":
    Path("uses.json").write_text(json.dumps(uses()))
