"""How the two command lines are put together."""

import pkgutil
from importlib import import_module

import pytest
from typer.testing import CliRunner

from rtsced.cli import build_app
from tests.support.commands import run


@pytest.mark.parametrize("program", ["rtsced", "rtsced-sim"])
def test_every_command_is_under_one_job(program):
    package = import_module(f"{program.replace('-', '_')}.commands")
    modules = [each.name for each in pkgutil.iter_modules(package.__path__) if each.name[0] != "_"]
    assert sorted(name for names in package.JOBS.values() for name in names) == modules
    shown = run(program, "--help").out
    assert all(f"─ {job} ─" in shown for job in package.JOBS)


def test_a_package_of_another_program_needs_no_jobs(tmp_path, monkeypatch):
    (folder := tmp_path / "own_commands").mkdir()
    (folder / "__init__.py").touch()
    (folder / "any.py").write_text(
        "def register(app):\n    app.command('hi')(lambda: print('x'))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert CliRunner().invoke(build_app("own_commands", ""), ["hi"]).stdout == "x\n"
