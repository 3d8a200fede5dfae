"""The process that builds the console's views: a question a line, until its input closes."""

import gc
import gzip
import json
import os
import sqlite3
import sys
import traceback
from contextlib import suppress
from pathlib import Path

from pydantic_core import to_json

from rtsced.console.views import Views
from rtsced.console.wire import HEAD
from rtsced.store.history import History
from rtsced_schemas import InputError


def answer(views: Views, question: dict[str, str]) -> tuple[int, bytes]:
    try:
        return 200, views.answer(question)
    except InputError as error:
        return 404, to_json({"error": str(error)})
    except sqlite3.Error as error:
        return 503, to_json({"error": f"the journal cannot be read: {error}"})
    except Exception as error:
        fault = {"level": "error", "event": "console failed", "trace": traceback.format_exc()}
        print(json.dumps(fault), file=sys.stderr, flush=True)
        return 500, to_json({"error": f"{type(error).__name__}; the log has the details"})


def main(data_dir: str, broker: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing a library prints is taken for an answer
    with History.open(Path(data_dir)) as history, suppress(BrokenPipeError), answers:
        views = Views(history, broker or None)
        # Within an answer, the collector would walk every price and branch to free nothing.
        gc.disable()
        gc.freeze()
        for line in sys.stdin.buffer:
            status, content = answer(views, question := json.loads(line))
            packed = gzip.compress(content, compresslevel=1)
            answers.write(HEAD.pack(status, len(packed)) + packed)
            answers.flush()
            gc.collect(2 if question["view"] == "explanation" else 0)  # an engine leaves cycles


if __name__ == "__main__":
    main(*sys.argv[1:])
