"""One interval: the LP, the dispatch and pricing runs, and the prices."""
