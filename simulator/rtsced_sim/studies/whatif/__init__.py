"""Two rule sets on the same days, as one HTML report."""
