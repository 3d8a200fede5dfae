"""The reference pages, generated from the code. They are committed, so that a clone shows them."""

from manual.reference import api, commands, fields

_NOTICE = "<!-- `make reference` writes this page from the code. Edit the code, not the page. -->"
PAGES = {"commands.md": commands.page, "fields.md": fields.page, "python-reference.md": api.page}


def text_of(name: str) -> str:
    title, text = "\n\n".join(filter(None, PAGES[name]())).split("\n\n", 1)
    return f"{title}\n\n{_NOTICE}\n\n{text}\n"  # MkDocs takes a title only from the first line
