"""A program written against a release keeps working."""

from typing import Annotated, Literal

import pytest
import typer
from pydantic import ConfigDict, create_model

from tests.release.later_surface import later_facts
from tests.release.stored import FIRST, SURFACE, in_a_copy_of_the_files, releases, stored
from tests.release.surface import breaks, collected, command_described, described, surface


@pytest.mark.slow
@pytest.mark.parametrize("release", releases())
def test_the_surface_holds(release):
    with in_a_copy_of_the_files(release):
        found = surface() if release == FIRST else surface(*later_facts())
    broken = list(breaks(stored(release, SURFACE), found))
    assert not broken, "\n".join(broken)


def broken_by(before, after, describe=described):
    return list(breaks(collected(describe("f", before)), collected(describe("f", after))))


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, c=2: None, []),
        (lambda a=0, b=1: None, []),
        (lambda a, b=2: None, ["f no longer gives: b = 1"]),
        (lambda a, c=2, b=1: None, ["f no longer gives: b at position 1"]),
        (lambda a, /, b=1: None, ["f no longer gives: a by keyword"]),
        (lambda a, b=1, *, c: None, ["f now needs: c"]),
    ],
)
def test_which_changes_break_a_function(later, broken):
    assert broken_by(lambda a, b=1: None, later) == broken


@pytest.mark.parametrize(
    ("extra", "fields", "broken"),
    [
        ("forbid", {"kind": Literal["a", "b", "c"], "mw": (float, 0)}, []),
        ("forbid", {"kind": (Literal["a", "b"], "a")}, []),
        ("forbid", {"kind": Literal["a"]}, ['message M.kind no longer gives: "b"']),
        ("forbid", {"kind": Literal["a", "b"], "mw": float}, ["message M now needs: mw"]),
        ("ignore", {"kind": Literal["a", "b", "c"]}, ['message M.kind now needs: "c"']),
        ("ignore", {}, ["message M no longer gives: kind", "message M.kind is gone"]),
    ],
)
def test_which_changes_break_a_message(extra, fields, broken):
    """An input forbids unknown fields, and an output ignores them."""

    def model(**fields):
        return create_model("M", __config__=ConfigDict(extra=extra), **fields)

    assert (
        broken_by(model(kind=Literal["a", "b"], note=(str, "")), model(note=(str, ""), **fields))
        == broken
    )


def test_which_changes_break_a_command():
    def before(
        limit: Annotated[int, typer.Option(envvar="RTSCED_LIMIT")] = 1, quick: bool = False
    ): ...

    def after(market: Annotated[str, typer.Option()], limit: int = 2, seed: int = 0): ...

    apps = [typer.Typer(add_completion=False) for _ in range(2)]
    for app, command in zip(apps, (before, after), strict=True):
        app.command()(command)
    assert broken_by(*apps, command_described) == [
        "f now needs: --market",
        "f --limit no longer gives: RTSCED_LIMIT",
        "f --limit no longer gives: default 1",
        "f --no-quick is gone",
        "f --quick is gone",
    ]
