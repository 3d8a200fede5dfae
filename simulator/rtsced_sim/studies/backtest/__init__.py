"""A recording solved without a broker, into Parquet."""
