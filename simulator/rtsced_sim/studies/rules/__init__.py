"""The rules of a study: those that a recording carries, changes to them, and differences."""
