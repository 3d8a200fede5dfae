import subprocess
import sys

import pytest

UNCOMPILED = """
from rtsced.engine.grid import compiled
from rtsced.worker.warmup import warm_up
warm_up()
kernels = {n: k for n, k in vars(compiled).items() if hasattr(k, "signatures") and n[0] != "_"}
print(len(kernels), *(name for name, kernel in kernels.items() if not kernel.signatures))
"""


@pytest.mark.slow
def test_warming_up_compiles_every_kernel_so_that_no_deadline_has_to():
    output = subprocess.check_output([sys.executable, "-c", UNCOMPILED], text=True)
    count, *uncompiled = output.split()
    assert int(count) > 0
    assert uncompiled == []
