"""What users bring: grids in other tools' formats, and tables."""
