"""The parts of a constraint's explanation: its rating, factor, outage and relief."""
