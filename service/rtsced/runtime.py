"""Two process-wide settings that are paused while the engine works."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_thread_pools = cache(ThreadpoolController)


@contextmanager
def gc_and_blas_threads_paused() -> Iterator[None]:
    """No garbage collection, and BLAS on one thread.

    A result is tens of thousands of new objects, which would set off collections of the whole
    heap. BLAS threads gain nothing at these sizes, and spin on the cores that screening needs.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        if collecting:
            gc.enable()
