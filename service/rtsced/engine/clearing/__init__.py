"""From intervals to prices: the runs, their lazy rows, and the order of ties."""
