"""A released import path of `rtsced_sim.Case`."""

from rtsced.inputs.importers.case import Case

__all__ = ["Case"]
