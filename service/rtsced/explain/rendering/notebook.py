"""An explanation for a notebook: why, the tables, then what to do."""

from collections.abc import Iterator

from rtsced.explain.models import Explanation
from rtsced.explain.rendering.tables import tables
from rtsced.explain.words import clock
from rtsced_schemas.formatting import html_block, html_table, html_text


def explanation_html(found: Explanation) -> str:
    return html_block(_parts(found))


def _parts(found: Explanation) -> Iterator[str]:
    yield from (html_text(caution, "caution") for caution in found.cautions)
    yield html_text(found.headline, "total")
    when = f"{clock(found.interval_start)}, {found.market_type.replace('_', '-')}"
    yield html_text(f"{found.market}, {when}", "aside")
    for table in tables(found):
        yield html_table(table.title, table.columns, [(row.cells, row.tone) for row in table.lines])
        if table.caption:
            yield html_text(table.caption, "aside")
    yield from map(html_text, found.notes)
    if found.actions:
        yield html_text("What to do", "total")
    for action in found.actions:
        yield html_text(action.text)
        if action.command:
            yield html_text(action.command, "command")
