"""MkDocs hooks, which make pages that are written for a clone work as a site.

Whatever a page links to outside docs/ becomes a page too, under `repository/`. A link to something
that does not exist is left alone, so that MkDocs reports it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).resolve().parents[1]
_DOCS = _ROOT / "docs"
ASSETS = {
    "assets/manual.css": _ROOT / "manual/manual.css",
    "assets/mermaid.js": _ROOT / "manual/node_modules/@mermaid-js/tiny/dist/mermaid.tiny.js",
}
_FENCED = r"(?ms:^```.*?^```)"
_LINK = re.compile(rf"{_FENCED}|(?<=\]\()(?!\w+:)([^)#\s]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for uri, path in ASSETS.items():
        files.append(File.generated(config, uri, abs_src_path=str(path)))
    waiting = [(_DOCS / file.src_uri, file) for file in files.documentation_pages()]
    while waiting:
        source, file = waiting.pop()
        file.content_string, targets = _relinked(file.content_string, source)
        for target in targets:
            if _uri(target) not in files.src_uris:
                added = File.generated(
                    config, _uri(target), content=_page(target), inclusion=InclusionLevel.NOT_IN_NAV
                )
                files.append(added)
                waiting.append((target, added))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """In a table, GitHub needs a `|` in code escaped. MkDocs would show the backslash."""

    def unescaped(row: re.Match[str]) -> str:
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"(?m)^\|.*", unescaped, markdown)


def _relinked(markdown: str, source: Path) -> tuple[str, list[Path]]:
    """The text with its links as the site needs them, and their targets outside docs/."""
    folder, outside = source if source.is_dir() else source.parent, []

    def in_site(link: re.Match[str]) -> str:
        if not link[1]:
            return link[0]
        target = (folder / link[1]).resolve()
        if not (target.exists() and target.is_relative_to(_ROOT)):
            return link[0]
        if not target.is_relative_to(_DOCS):
            outside.append(target)
        return posixpath.relpath(_uri(target), posixpath.dirname(_uri(source)) or ".")

    return _LINK.sub(in_site, markdown), outside


def _uri(path: Path) -> str:
    if path.is_relative_to(_DOCS):
        return path.relative_to(_DOCS).as_posix()
    return f"repository/{path.relative_to(_ROOT).as_posix().removesuffix('.md')}.md"


def _page(path: Path) -> str:
    heading = f"# {path.relative_to(_ROOT).as_posix()}"
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if each.name[0] not in "._")
        return "\n".join([heading, "", *(f"- [`{name}`]({name})" for name in names)])
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    # Search would otherwise find every field again in the schemas and the examples.
    unsearched = "---\nsearch:\n  exclude: true\n---"
    return f"{unsearched}\n{heading}\n\n````{path.suffix[1:] or 'text'}\n{text}\n````\n"
