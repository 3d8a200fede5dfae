"""The simulator: importers, feeds, recordings and studies."""
