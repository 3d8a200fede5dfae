"""The running service: bus, journal, the loop, metrics and HTTP."""
