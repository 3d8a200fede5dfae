"""Stored results as a Python program reads them, turned into plain data."""

import json
from pathlib import Path

from pydantic_core import to_jsonable_python

from rtsced.frames import advisory_frame, result_frame
from rtsced.store import ResultSet, Window
from rtsced.store.history import History

_LISTS = ("lmps", "aggregates", "reserves", "constraints", "resources", "links", "phase_shifters")
_PARTS = ("intervals", *_LISTS, "m2m", "stability_limits")
_ADVISORY_PARTS = ("intervals", "aggregates", "reserves", "constraints", "resources", "links")


def frames(source):
    binding = {f"binding {part}": result_frame(source, part) for part in _PARTS}
    advisory = {f"advisory {part}": advisory_frame(source, part) for part in _ADVISORY_PARTS}
    return {
        name: json.loads(frame.to_json(orient="records", date_format="iso"))
        for name, frame in (binding | advisory).items()
    }


def result_set(source):
    with ResultSet(Window(), (*_LISTS, "m2m", "look_ahead"), with_sites=True) as results:
        found = [
            {"key": result.key._asdict(), "header": result.header, "lists": result.lists}
            for result in results.read(Path(source))
        ]
        assert not results.contradicted
    return to_jsonable_python(found)


def history():
    with History.open(Path("data")) as journal:
        cases = [journal.case(entry) for entry in journal.entries()]
    parts = ("snapshot", "network", "rules", "result")
    return to_jsonable_python([{part: getattr(case, part) for part in parts} for case in cases])
