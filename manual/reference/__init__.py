"""The reference pages, generated from the code. They are committed, so that a clone shows them."""

from manual.reference import api, commands, fields

_NOTICE = "<!-- `make reference` writes this page from the code. Edit the code, not the page. -->"
PAGES = {"commands.md": commands.page, "fields.md": fields.page, "python-reference.md": api.page}


def text_of(name: str) -> str:
    return "\n\n".join([_NOTICE, *filter(None, PAGES[name]())]) + "\n"
