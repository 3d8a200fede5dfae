"""Public grid data as a network and a snapshot."""
