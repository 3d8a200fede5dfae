"""The public names are those in the manual."""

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
