"""A command in a process of its own, with little memory and disk."""

import os
import subprocess
import sys

_CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2_000 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_FSIZE, (20 * 2**20,) * 2)
from {}.commands import main
main()
"""


def refusal_under_a_cap(package, *arguments):
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CAPPED.format(package), *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves its own memory
    )
    assert done.returncode == 2, done.stderr[-2000:]
    return done.stderr
