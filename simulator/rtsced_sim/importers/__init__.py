"""The importers are in `rtsced.inputs`. This package keeps a released import path."""
