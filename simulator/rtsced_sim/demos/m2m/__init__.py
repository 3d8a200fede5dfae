"""Two markets on one grid, which coordinate their shared flowgates: the demo and its report."""
