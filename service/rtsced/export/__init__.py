"""Results written as PJM's feeds."""
