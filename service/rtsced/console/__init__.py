"""The operator's console: a read-only page over the journal."""
