"""The generated reference is current, and the site is built strictly."""

import json
import re
from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from manual.reference import PAGES, text_of

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    is_current = (ROOT / "docs" / name).read_text(encoding="utf-8") == text_of(name)
    assert is_current, "run `make reference`"


def test_every_field_of_the_published_schemas_is_in_the_reference():
    page = (ROOT / "docs/fields.md").read_text()
    sections = dict(re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL))

    def fields(model):
        bases = re.findall(r"It has the fields of (.*)", sections[model])
        inherited = [fields(base) for base in re.findall(r"\[(\w+)\]", "".join(bases))]
        return set(re.findall(r"^\| `(\w+)`", sections[model], re.MULTILINE)).union(*inherited)

    schemas = [json.loads(path.read_text()) for path in (ROOT / "schemas/json").iterdir()]
    models = [model for each in schemas for model in (each, *each.get("$defs", {}).values())]
    assert len(models) > 50
    for model in models:
        assert fields(model["title"]) == set(model["properties"]), model["title"]


@pytest.fixture
def site(tmp_path):
    """Builds a manual of one page, with the real settings and hooks."""

    def built(markdown):
        (tmp_path / "docs").mkdir()
        (tmp_path / "docs/index.md").write_text(markdown)
        config = load_config(
            str(ROOT / "mkdocs.yml"),
            docs_dir=str(tmp_path / "docs"),
            site_dir=str(tmp_path / "site"),
            nav=["index.md"],
        )
        [hooks] = config.hooks.values()
        hooks.ASSETS.pop("assets/mermaid.js", None)  # only `make docs` installs it
        build(config)
        return tmp_path / "site"

    return built


def test_what_a_page_links_to_outside_docs_is_in_the_site(site):
    folder = site("[a](../deploy/mosquitto/acl) [b](../schemas/json)\n\n| c |\n|---|\n| `A\\|B` |")
    page = (folder / "index.html").read_text()
    assert 'href="repository/deploy/mosquitto/acl.html"' in page
    assert "sced/v1" in (folder / "repository/deploy/mosquitto/acl.html").read_text()
    assert (
        'href="json/lmp.schema.json.html"' in (folder / "repository/schemas/json.html").read_text()
    )
    assert "<code>A|B</code>" in page
    assert not re.search(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//', page)


@pytest.mark.slow
@pytest.mark.parametrize(
    "target", ["absent.md", "#absent", "../deploy/absent", "../LICENSE#absent"]
)
def test_a_broken_link_fails_the_build(site, caplog, target):
    with pytest.raises(Abort):
        site(f"[link]({target})")
    assert "absent" in caplog.text
