"""Linear programs on GLOP, and the choice of one answer among equal ones."""
