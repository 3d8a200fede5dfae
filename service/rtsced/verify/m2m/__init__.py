"""What the M2M checks read: the shared flowgates, the partners' rows, and the alternatives."""
