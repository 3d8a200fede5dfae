"""Results as people read them: terminal tables and CSV."""

import sys

from rtsced.display.spreadsheet import escape_formula
from rtsced.display.tables import new_table
from rtsced_schemas.formatting import figure

__all__ = ["escape_formula", "figure", "new_table", "warn"]


def warn(message: str) -> None:
    """A line on standard error."""
    print(f"warning: {message}", file=sys.stderr)
