"""`rtsced` and `rtsced-sim`, run in this process, which spares seconds of imports each time."""

import io
import os
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from unittest.mock import patch

import pytest


@cache
def main_of(program):
    return entry_points(group="console_scripts")[program].load()


def run(program, *arguments, status=0, env=(), raising=()):
    """A command's `status`, `out` and `err`. It must end with `status`, unless that is None.

    An error of a type in `raising` is raised again, after the command has reported it.
    """
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with (
        patch("sys.argv", [program, *map(str, arguments)]),
        patch.dict(os.environ, env),  # also puts back the variables that a demo removes
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
        pytest.raises(SystemExit) as ended,
    ):
        main_of(program)()
    if isinstance(ended.value.__context__, raising):
        raise ended.value.__context__
    out, err = (stream.buffer.getvalue().decode() for stream in streams)
    assert status in (None, ended.value.code), f"status {ended.value.code}\n{out}{err}"
    return SimpleNamespace(status=ended.value.code, out=out, err=err)
