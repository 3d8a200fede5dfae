"""Recordings built from a case and CSV time series of load and availability."""
