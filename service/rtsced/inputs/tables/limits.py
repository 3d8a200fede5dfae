"""Sizes past which tables are refused, so that a slip cannot fill the memory or the disk."""

ROWS = 4_000_000
CELLS = 30_000_000  # in one table, with the gaps that are filled
NAME_CHARACTERS = 1_000
GAP_DAYS = 31
INTERVALS = 2_000_000  # 19 years of five minutes
VALUES = 100_000_000  # series times intervals
