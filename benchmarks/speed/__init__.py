"""The steps of `benchmarks.scale`. Each runs as a process of its own, on one case's folder."""
