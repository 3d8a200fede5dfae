"""The manual's commands and code run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest
from typer.main import get_command

from rtsced.cli import build_app
from tests.support.commands import run
from tests.support.seeds import first_quick

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {
    "rtsced": get_command(build_app("rtsced.commands", "")),
    "rtsced-sim": get_command(build_app("rtsced_sim.commands", "")),
}
NOTEBOOKS = ("tutorial.md", "notebooks.md")  # tests/notebooks runs each in one kernel
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def page_name(page):
    return str(page.relative_to(ROOT))


RUNNABLE = [p for p in PAGES if blocks(p, *RUNNERS) and p.name not in NOTEBOOKS]


@pytest.mark.parametrize("page", first_quick(RUNNABLE, 1), ids=page_name)
def test_commands_and_code_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in blocks(page, *RUNNERS):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_the_readme_shows_what_its_first_command_prints(monkeypatch):
    monkeypatch.chdir(ROOT)
    [(_, commands), (_, shown)] = blocks(PAGES[0], "sh", "text")
    [_, *arguments] = commands.splitlines()[0].split()
    printed = run("rtsced", *arguments).out
    assert " ".join(shown.split()) in " ".join(printed.split())


def assert_exists(line):
    """The rtsced command in a shell line, if there is one, has these subcommands and flags."""
    words = [word.removeprefix(".venv/bin/") for word in shlex.split(line, comments=True)]
    while words and re.match(r"\w+=", words[0]):
        words.pop(0)
    if not words or words[0] not in PROGRAMS:
        return
    command = PROGRAMS[words.pop(0)]
    while hasattr(command, "commands") and not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    own_words = takewhile(lambda word: word not in ("|", "&&", ">"), words)
    used = {word.partition("=")[0] for word in own_words if word.startswith("--")}
    assert used <= known | {"--help"}, line


def test_commands_that_need_a_broker_or_minutes_exist():
    lines = [
        line
        for page in PAGES
        for _, code in blocks(page, "console")
        for line in re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE)
    ]
    assert any("rtsced serve" in line for line in lines)
    targets = re.search(r"\.PHONY:(.*)", (ROOT / "Makefile").read_text())[1].split()
    for line in lines:
        assert_exists(line)
        assert not line.startswith("make ") or line.split()[1] in targets


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


def leaves(command):
    children = getattr(command, "commands", {}).values()
    return [leaf for child in children for leaf in leaves(child)] or [command]


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_has_an_example_in_its_help(program):
    for command in leaves(PROGRAMS[program]):
        text = f"{command.help}\n{command.epilog or ''}"
        [example, *_] = re.findall(rf"Examples?:\s+({program} .*)", text) or [None]
        assert example and command.name in example, command.name
        assert_exists(example.removesuffix("\\"))


def test_commands_start_without_the_heavy_libraries():
    code = (
        "import sys; from rtsced.cli import build_app;"
        "build_app('rtsced.commands', ''); build_app('rtsced_sim.commands', '');"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"numpy", "ortools", "numba", "pydantic", "aiohttp", "aiomqtt", "pyarrow", "plotly"}
    assert not heavy & set(loaded)
