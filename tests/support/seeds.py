"""Seeds as a test's parameters: those that `make test` runs, and those that are known to fail."""

import pytest


def first_quick(seeds, count):
    """One seed to a test. Those after the first `count` are slow."""
    return [*seeds[:count], *(pytest.param(seed, marks=pytest.mark.slow) for seed in seeds[count:])]


def quick_and_slow(quick, slow):
    """Two groups of seeds, for a test that also counts what its seeds reach."""
    return [pytest.param(quick, id="quick"), pytest.param(slow, id="slow", marks=pytest.mark.slow)]


def with_failures(seeds, reasons, quick):
    """As `first_quick`, with the seeds of `reasons`, which must fail an assertion."""
    return first_quick([seed for seed in seeds if seed not in reasons], quick) + [
        pytest.param(seed, marks=pytest.mark.xfail(reason=why, raises=AssertionError, strict=True))
        for seed, why in reasons.items()
    ]
