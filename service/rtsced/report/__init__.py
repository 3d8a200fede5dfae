"""A clearing, written out as the published Result."""
