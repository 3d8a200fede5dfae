"""An explanation for a person at a terminal: why, the tables, then what to do."""

from rich.console import Console

from rtsced.display.tables import new_table
from rtsced.explain.models import Explanation
from rtsced.explain.rendering.tables import MOST_ROWS, tables
from rtsced.explain.words import clock

_WIDTH_IN_A_PIPE = 160
_STYLES = {"violated": "red", "relaxed": "yellow", "total": "bold", "used": "green"}


def print_explanation(found: Explanation, all_rows: bool) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_PIPE

    def say(text: str, style: str | None = None) -> None:
        console.print(text, style=style, soft_wrap=not console.is_terminal)

    for caution in found.cautions:
        say(f"caution: {caution}", "yellow")
    say(found.headline, "bold")
    market_type = found.market_type.replace("_", "-")
    say(f"{found.market}  {clock(found.interval_start)}  {market_type}", "dim")
    for table in tables(found, None if all_rows else MOST_ROWS):
        drawn = new_table(table.title, *table.columns)
        drawn.min_width = len(table.title)
        for line in table.lines:
            drawn.add_row(*line.cells, style=_STYLES.get(line.tone or ""))
        console.print()
        console.print(drawn)
        if table.caption:
            say(table.caption)
    if found.notes:
        console.print()
    for note in found.notes:
        say(note)
    if found.actions:
        say("\nWhat to do", "bold")
    for action in found.actions:
        say(action.text)
        if action.command:
            console.print(f"  {action.command}", style="cyan", soft_wrap=True)
