"""A script: a MAT file on standard input becomes its variables, pickled, on standard output.

scipy's reader can crash on a damaged file, or ask for any amount of memory, so it gets a process
of its own.
"""

import io
import pickle
import sys
from contextlib import suppress

from scipy.io import loadmat

_MEMORY_BYTES = 2 * 2**30

if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # not every system can set a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    pickle.dump(loadmat(io.BytesIO(sys.stdin.buffer.read())), sys.stdout.buffer)
