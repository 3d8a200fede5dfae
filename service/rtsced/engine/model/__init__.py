"""The market as a linear program: its intervals, the run being built, and the answer."""
