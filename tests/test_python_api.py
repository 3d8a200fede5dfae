"""The public names are those in the manual, and the simulator needs no others."""

import ast
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]


def documented():
    page = (ROOT / "docs/python-reference.md").read_text()
    names = defaultdict(set)
    for module, name in re.findall(r"^### ([\w.]+)\.(\w+)$", page, re.MULTILINE):
        names[module].add(name)
    names["rtsced_schemas"].update(re.findall(r"\[`(\w+)`\]\(fields.md", page))
    return names


def test_the_manual_lists_what_each_public_module_exports():
    names = documented()
    assert "Engine" in names["rtsced"]
    assert names == {module: set(import_module(module).__all__) for module in names}
    overview = (ROOT / "docs/python-api.md").read_text()
    assert set(re.findall(r"^\| \[`([\w.]+)`", overview, re.MULTILINE)) == set(names)


def test_the_simulator_imports_only_public_names():
    """import-linter checks the modules, but cannot see the names within one."""
    imported = {
        (node.module, alias.name)
        for file in (ROOT / "simulator").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "rtsced"
        for alias in node.names
    }
    assert ("rtsced", "Engine") in imported
    public = {(module, name) for module, names in documented().items() for name in names}
    assert imported - public == set()
