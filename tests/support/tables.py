"""A table of load for the studies' example case."""

import re
import shlex
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples/studies"
# In the case, EAST has 300 MW at C and 400 at D; WEST has 300 at B.
CLEAN = "time_utc,EAST,WEST\n2025-09-01 04:00,1400,100.5\n2025-09-01 04:05,700,200\n"
EXPECTED = {
    "2025-09-01T04:00:00Z": {"B": 100.5, "C": 600, "D": 800},
    "2025-09-01T04:05:00Z": {"B": 200, "C": 300, "D": 400},
}


def advice(message, n=0):
    """The nth option that the last line advises, as a shell would split it."""
    options = re.findall(r"--[a-z0-9-]+ (?:'(?:[^']|'\\'')*'|[\w/+-]+)", message.splitlines()[-1])
    return shlex.split(options[n])
