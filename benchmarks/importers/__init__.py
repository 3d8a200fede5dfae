"""The importers against the programs whose files they read."""
