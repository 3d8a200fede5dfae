"""The demos: a day of one market, and a day of two that share flowgates."""
