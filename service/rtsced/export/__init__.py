"""Published results, read back from wherever they are kept, and written as PJM's feeds."""
