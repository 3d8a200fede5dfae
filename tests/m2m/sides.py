"""The worked example's two markets over some intervals, and the files that each would keep."""

from functools import cache

from pydantic_core import to_json

from rtsced.store.recording import RecordingWriter
from rtsced_schemas import topic
from tests.m2m.pairs import OTHER, worked_example


@cache
def history(method, intervals=3):
    """Each side's (case, result) by interval. East's market flow starts at 35 MW.

    Under relief_request the values are (100, 0), (100, 56.25) and (60, 56.25), and that flow is
    35, 31 and 31. Under relief_curve it is 25 from the second interval, at 56.25 on both sides.
    """
    pair, found = worked_example(method), {name: [] for name in OTHER}
    pair.gates["FG"].dfax["east"] = (0.32 * 200 - 35) / 490
    pair.gates["FG"].idle_mw += 0.32 * 200 - 35
    for _ in range(intervals):
        snapshots = {name: pair.snapshot(name, entitlement_mw=28) for name in OTHER}
        plain, pair.snapshot = pair.snapshot, snapshots.get
        pair.step().snapshot = plain
        for name, snapshot in snapshots.items():
            content = {"snapshot": snapshot, "rules": pair.rules(name)}
            content = {k: v.model_dump(mode="json", exclude_unset=True) for k, v in content.items()}
            found[name].append((content, pair.results[name]))
    return found


def recording_of(path, intervals):
    with RecordingWriter(path) as writer:
        for content, result in intervals:
            time, rules = result.interval_start, to_json(content["rules"])
            writer.write(
                time, topic(result.market, "snapshot"), to_json(content["snapshot"]), rules
            )
            for name, part in result.parts().items():
                writer.write(time, topic(result.market, name), part)
    return path
