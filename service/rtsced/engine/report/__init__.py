"""A cleared interval, written out as the published Result."""
